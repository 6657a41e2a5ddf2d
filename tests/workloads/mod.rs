//! Seeded streams of orders and of log lines, for tests and benchmarks. Each has a `.weir` type and
//! an equivalent JSON Schema beside this file.

use std::fmt::Display;

use fastrand::Rng;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Workload {
    Orders,
    Logs,
}

pub(crate) struct Message {
    pub(crate) text: String,
    /// The code and the field of its one fault.
    pub(crate) fault: Option<(&'static str, &'static str)>,
}

const WORDS: [&str; 12] = [
    "blue", "steel", "compact", "café", "wireless", "lamp", "cable", "desk", "naïve", "pack", "filter", "mug",
];

impl Workload {
    pub(crate) const ALL: [Self; 2] = [Self::Orders, Self::Logs];

    pub(crate) fn name(self) -> &'static str {
        ["orders", "logs"][self as usize]
    }

    pub(crate) fn type_name(self) -> &'static str {
        ["Order", "Log"][self as usize]
    }

    pub(crate) fn weir(self) -> &'static str {
        [include_str!("orders.weir"), include_str!("logs.weir")][self as usize]
    }

    pub(crate) fn schema(self) -> &'static str {
        [include_str!("orders.schema.json"), include_str!("logs.schema.json")][self as usize]
    }

    /// The share `bad` has one fault. With `stringly`, the same messages have their numbers and
    /// booleans in quotes.
    pub(crate) fn messages(self, count: usize, bad: f64, stringly: bool) -> Vec<Message> {
        let mut maker = Maker { rng: Rng::with_seed(1), quote: if stringly { "\"" } else { "" } };
        let make = |_| {
            let fault = (maker.rng.f64() < bad).then(|| maker.rng.usize(..3));
            let (text, fields) = match self {
                Self::Orders => (maker.order(fault), ["items[*].quantity", "customer.id", "status"]),
                Self::Logs => (maker.log(fault), ["http.status", "ts", "level"]),
            };
            Message {
                text,
                fault: fault.map(|which| (["out_of_range", "missing", "wrong_value"][which], fields[which])),
            }
        };
        (0..count).map(make).collect()
    }
}

struct Maker {
    rng: Rng,
    quote: &'static str,
}

impl Maker {
    fn scalar(&self, value: impl Display) -> String {
        format!("{0}{value}{0}", self.quote)
    }

    fn int(&mut self, range: std::ops::Range<i64>) -> String {
        let value = self.rng.i64(range);
        self.scalar(value)
    }

    fn cents(&mut self, range: std::ops::Range<u32>) -> String {
        let value = f64::from(self.rng.u32(range)) / 100.0;
        self.scalar(format_args!("{value:?}"))
    }

    fn chance(&mut self, share: f64) -> String {
        let value = self.rng.f64() < share;
        self.scalar(value)
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())]
    }

    fn words(&mut self, count: usize) -> String {
        (0..count).map(|_| self.pick(&WORDS)).collect::<Vec<_>>().join(" ")
    }

    fn timestamp(&mut self) -> String {
        let [month, day, hour, minute, second, milli] =
            [1..13, 1..29, 0..24, 0..60, 0..60, 0..1000].map(|r| self.rng.u32(r));
        format!("2026-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}.{milli:03}Z")
    }

    fn order(&mut self, fault: Option<usize>) -> String {
        let hex = format!("{:032x}", self.rng.u128(..));
        let id = format!("{}-{}-4{}-a{}-{}", &hex[..8], &hex[8..12], &hex[13..16], &hex[17..20], &hex[20..]);
        let (placed_at, currency) = (self.timestamp(), self.pick(&["EUR", "USD", "JPY"]));
        let status =
            if fault == Some(2) { "unknown" } else { self.pick(&["new", "paid", "shipped", "cancelled"]) };
        let customer_id =
            if fault == Some(1) { String::new() } else { format!(r#""id":{},"#, self.int(1..1_000_000_000)) };
        let city = self.pick(&["Tampere", "São Paulo", "Osaka", "Nairobi", "Zürich", "Austin"]);
        let (user, vip, zip) = (self.rng.u32(..1_000_000), self.chance(0.1), self.rng.u32(..100_000));
        let count = self.rng.usize(1..7);
        let items = (1..=count).map(|position| {
            let quantity = self.int(if fault == Some(0) && position == count { -1..0 } else { 1..10 });
            let (sku, title, price) = (self.rng.u32(..1_000_000), self.words(3), self.cents(100..50_000));
            format!(r#"{{"sku":"SKU-{sku:06}","title":"{title}","quantity":{quantity},"price":{price}}}"#)
        });
        let items = items.collect::<Vec<_>>().join(",");
        let days = self.pick(&[14, 30, 60]);
        let payment = if self.rng.bool() {
            format!(r#"{{"method":"card","last4":"{:04}"}}"#, self.rng.u32(..10_000))
        } else {
            format!(r#"{{"method":"invoice","due_days":{}}}"#, self.scalar(days))
        };
        let (span, hops) = (self.rng.u64(..), self.int(0..5));
        let note = if self.rng.f64() < 0.3 { r#","note":"leave at the \"side\" door\nthanks""# } else { "" };
        [
            format!(
                r#"{{"id":"{id}","placed_at":"{placed_at}","status":"{status}","currency":"{currency}","#
            ),
            format!(r#""customer":{{{customer_id}"email":"user{user}@example.org","vip":{vip},"#),
            format!(
                r#""address":{{"city":"{city}","zip":"{zip:05}"}}}},"items":[{items}],"payment":{payment},"#
            ),
            format!(r#""trace":{{"span":"{span:016x}","hops":{hops}}}{note}}}"#),
        ]
        .concat()
    }

    fn log(&mut self, fault: Option<usize>) -> String {
        let ts = if fault == Some(1) { String::new() } else { format!(r#""ts":"{}","#, self.timestamp()) };
        let level =
            if fault == Some(2) { "unknown" } else { self.pick(&["debug", "info", "info", "warn", "error"]) };
        let (service, length) = (self.pick(&["checkout", "search", "gateway"]), self.rng.usize(4..14));
        let (message, method) = (self.words(length), self.pick(&["GET", "POST", "PUT", "DELETE"]));
        let status = if fault == Some(0) { -1 } else { self.pick(&[200, 200, 201, 404, 500]) };
        let (status, item, duration) =
            (self.scalar(status), self.rng.u32(..1_000_000), self.cents(1..500_000));
        let (host, cached) = (self.rng.u8(..), self.chance(0.5));
        [
            format!(r#"{{{ts}"level":"{level}","service":"{service}","message":"{message}","#),
            format!(r#""http":{{"method":"{method}","path":"/api/v1/items/{item}","status":{status}}},"#),
            format!(r#""duration_ms":{duration},"client_ip":"192.0.2.{host}","cached":{cached}}}"#),
        ]
        .concat()
    }
}
