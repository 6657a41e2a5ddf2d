//! The fast pass, the explaining pass and the reference agree.

use typeweir::types::Record;
use typeweir::{Checker, Code, ExtraKeys, Options};

use crate::case::for_all;
use crate::reference::{Fault, Reference};

fn faults(checker: &Checker, message: &str) -> Vec<Fault> {
    let oopsies = checker.check(message.as_bytes()).err().into_iter().flatten();
    oopsies.map(|oopsie| (oopsie.segments().to_vec(), Some(oopsie.code()))).collect()
}

/// Beside a key that is always missing, every value gets explained, whatever the fast pass says of it.
#[test]
fn the_two_passes_agree() {
    for_all(false, |case| {
        let beside = case.repo.checker(Record::new().required("v", "T").requires(["w"])).unwrap();
        for extra_keys in [ExtraKeys::Keep, ExtraKeys::Fail] {
            let options = Options::new().extra_keys(extra_keys).max_oopsies(100_000);
            let (alone, beside) = (case.checker(options.clone()), beside.clone().with_options(options));
            for value in &case.values {
                let mut explained = faults(&beside, &format!(r#"{{"v":{value}}}"#));
                assert_eq!(explained.pop().unwrap().1, Some(Code::Missing));
                let explained: Vec<_> =
                    explained.iter().map(|(place, code)| (place[1..].to_vec(), *code)).collect();
                assert_eq!(faults(&alone, &value.to_string()), explained, "\n{}{value}", case.source);
            }
        }
        case.values.len()
    });
}

#[test]
fn verdicts_codes_and_paths_are_those_of_the_reference() {
    for_all(false, |case| {
        let (checker, reference) = (case.checker(Options::new()), Reference::new(&case.repo));
        let (ty, mut verdicts) = (case.repo.get("T").unwrap(), [0, 0]);
        for value in &case.values {
            let context = format!("\n{}{value}", case.source);
            let mut got = faults(&checker, &value.to_string());
            let has_duplicate = got.iter().any(|fault| fault.1 == Some(Code::DuplicateKey));
            assert_eq!(has_duplicate, reference.has_duplicate(ty, value), "{context}");
            assert!(got.is_sorted_by(|a, b| a.0 < b.0), "{got:?}{context}");
            if has_duplicate {
                continue;
            }
            verdicts[usize::from(got.is_empty())] += 1;
            let mut wanted = reference.faults(ty, value);
            let vague: Vec<_> =
                wanted.iter().filter(|fault| fault.1.is_none()).map(|f| f.0.clone()).collect();
            assert!(vague.iter().all(|place| got.iter().any(|f| f.0.starts_with(place))), "{got:?}{context}");
            for faults in [&mut got, &mut wanted] {
                faults.retain(|fault| !vague.iter().any(|place| fault.0.starts_with(place)));
                faults.sort_by(|a, b| a.0.cmp(&b.0));
                faults.dedup_by(|a, b| a.0 == b.0);
            }
            assert_eq!(got, wanted, "{context}");
        }
        verdicts[0].min(verdicts[1])
    });
}
