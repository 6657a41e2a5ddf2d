//! The main job at size: stringly orders through four partitions and several workers.

use std::collections::BTreeMap;

use regex::Regex;

use crate::support::daemon::Daemon;
use crate::support::ends::pipeline;
use crate::support::kafka::{Message, Topic, brokers};
use crate::support::wait_until;
use crate::support::workloads::Workload;

/// The code and field of the one fault that the workload may have put in, told from the text alone.
fn fault(text: &str) -> Option<(&'static str, &'static str)> {
    if text.contains(r#""quantity":"-1""#) {
        Some(("out_of_range", "items[*].quantity"))
    } else if text.contains(r#""status":"unknown""#) {
        Some(("wrong_value", "status"))
    } else {
        text.contains(r#""customer":{"email""#).then_some(("missing", "customer.id"))
    }
}

fn by_key(messages: impl Iterator<Item = (Vec<u8>, String)>) -> BTreeMap<Vec<u8>, Vec<String>> {
    let mut keys = BTreeMap::<_, Vec<_>>::new();
    messages.for_each(|(key, text)| keys.entry(key).or_default().push(text));
    keys
}

/// `TYPEWEIR_ORDERS` may name a file of such orders to use in place of the built-in ones.
#[test]
#[ignore = "needs Kafka"]
fn a_hundred_thousand_orders_come_out_right_and_in_order() {
    let texts: Vec<String> = match std::env::var_os("TYPEWEIR_ORDERS") {
        Some(path) => std::fs::read_to_string(path).unwrap().lines().map(str::to_owned).collect(),
        None => {
            Workload::Orders.messages(100_000, 0.05, true).into_iter().map(|message| message.text).collect()
        }
    };
    let sent: Vec<_> = texts
        .iter()
        .enumerate()
        .map(|(n, text)| Message::keyed(format!("customer-{}", n % 1000), text))
        .collect();
    let [raw, good, dead] = [4, 4, 4].map(Topic::new);
    raw.put(&sent);
    let ends = [raw.input(&brokers(), ""), good.output(&brokers(), ""), dead.output(&brokers(), "")];
    let folder = pipeline(Workload::Orders.weir(), ends.each_ref().map(String::as_str), "conform: string");
    folder.append("typeweir.yaml", "workers: 4\n");
    let mut daemon = Daemon::start(&folder);
    wait_until("all orders", || daemon.metric("typeweir_messages_total", &[]) >= texts.len() as u64);

    // Only what the type names is conformed: `trace.hops` and the zip code stay strings.
    let typed = Regex::new(r#"("customer":\{"id"|"vip"|"quantity"|"price"|"due_days"):"([^"]*)""#).unwrap();
    let (bad, fine): (Vec<_>, Vec<_>) =
        sent.iter().map(|m| (m.key.clone().unwrap(), m.text())).partition(|(_, text)| fault(text).is_some());
    let (bad_count, fine_count) = (bad.len() as u64, fine.len() as u64);
    let conformed = fine.into_iter().map(|(key, text)| (key, typed.replace_all(&text, "$1:$2").into_owned()));
    let (forwarded, letters) = (good.messages(), dead.messages());
    let keyed = |messages: &[Message]| by_key(messages.iter().map(|m| (m.key.clone().unwrap(), m.text())));
    assert!(keyed(&forwarded) == by_key(conformed), "the valid topic differs");
    assert!(keyed(&letters) == by_key(bad.into_iter()), "the dead letters differ");

    let mut faults = BTreeMap::<_, u64>::new();
    for letter in &letters {
        let ((code, field), oopsies) = (fault(&letter.text()).unwrap(), letter.oopsies());
        assert!(
            oopsies.len() == 1 && oopsies[0]["code"] == code && oopsies[0]["field"] == field,
            "{oopsies:?}"
        );
        *faults.entry((code, field)).or_default() += 1;
    }
    assert_eq!(faults.len(), 3);
    for ((code, field), count) in faults {
        assert_eq!(
            daemon.metric(
                "typeweir_oopsies_total",
                &[&format!("code=\"{code}\""), &format!("field=\"{field}\"")]
            ),
            count
        );
    }
    let outcome =
        |outcome| daemon.metric("typeweir_messages_total", &["pipeline=\"main\"", "type=\"Order\"", outcome]);
    assert_eq!((outcome("outcome=\"valid\""), outcome("outcome=\"invalid\"")), (fine_count, bad_count));
    assert_eq!(daemon.metric("typeweir_coerced_total", &[]), fine_count);
    assert_eq!(
        daemon.metric("typeweir_bytes_total", &[]),
        texts.iter().map(|text| text.len() as u64).sum::<u64>()
    );
    assert_eq!(daemon.get("/healthz").0, 200);
    daemon.stop();
    assert_eq!(raw.committed().iter().sum::<i64>().unsigned_abs(), texts.len() as u64);
    println!("{fine_count} valid, {bad_count} invalid");
}
