//! The examples and tables under `docs/`.

use typeweir::{Code, TypeRepo};

const PAGES: [&str; 2] = [include_str!("../../docs/language.md"), include_str!("../../docs/oopsies.md")];

#[test]
fn each_weir_block_compiles_and_its_examples_hold() {
    let blocks = PAGES.iter().flat_map(|page| page.split("```weir\n").skip(1));
    let mut tried = 0;
    for block in blocks.map(|rest| rest.split_once("```").unwrap().0) {
        let repo: TypeRepo = block.parse().unwrap();
        for line in block.lines() {
            let Some((word @ ("accept" | "reject"), rest)) = line.split_once(' ') else { continue };
            let (name, rest) = rest.split_once(' ').unwrap();
            let (json, comment) = rest.split_once(" // ").unwrap_or((rest, ""));
            let outcome = crate::manual::outcome(&repo.checker(name).unwrap(), json);
            assert_eq!(repo.is_built_like(name, json), word == "accept", "{line}: {outcome}");
            assert!(comment.is_empty() || comment == outcome, "{line}: {outcome}");
            tried += 1;
        }
    }
    assert!(tried > 20, "only {tried} examples were found");
}

#[test]
fn every_code_has_a_row() {
    for code in Code::ALL {
        assert!(PAGES[1].contains(&format!("\n| `{code}` |")), "{code}");
    }
}
