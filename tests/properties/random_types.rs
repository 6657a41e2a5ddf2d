//! Random `.weir` text. Few keys and literals are used, so that parts often meet.

use fastrand::Rng;

pub(crate) const NAMES: [&str; 3] = ["T", "A", "B"];
pub(crate) const KEYS: [&str; 4] = ["a", "b", "c", "k"];

const LEAVES: &str = r#"any null bool number string object array int int int string "x" "y" 1 2 2.5 true
    exactly([1]) exactly({"a":1}) date datetime decimal ipv4 matches(/^[a-c]$/) matches(/x/) min(1) max(2.5)
    above(1) below(18446744073709551616) positive negative len(1) min_len(2) max_len(2) non_empty even odd
    multiple_of(0.5) unique cel("type(self)==string") {} []"#;

pub(crate) fn pick<'a>(rng: &mut Rng, words: &'a str) -> &'a str {
    rng.choice(words.split_whitespace().collect::<Vec<_>>()).unwrap()
}

/// Declares each of [`NAMES`].
pub(crate) fn types(rng: &mut Rng) -> String {
    let declare =
        |index: usize| format!("type {} = {}\n", NAMES[index], ty(rng, 3 - index.min(1), index + 1));
    (0..NAMES.len()).map(declare).collect::<Vec<_>>().concat()
}

/// Names before `first_name` would make a cycle with no step in it.
fn ty(rng: &mut Rng, depth: usize, first_name: usize) -> String {
    let beside = |rng: &mut Rng| ty(rng, depth - 1, first_name);
    let inside = |rng: &mut Rng| ty(rng, depth - 1, 0);
    match rng.u8(0..if depth == 0 { 4 } else { 24 }) {
        0 if first_name < NAMES.len() => NAMES[rng.usize(first_name..NAMES.len())].to_owned(),
        0..4 => pick(rng, LEAVES).to_owned(),
        4..8 => record(rng, depth, ""),
        8 => format!("[{}]", inside(rng)),
        9 => format!("set({})", inside(rng)),
        10 => format!("[{}, {}]", inside(rng), inside(rng)),
        11 => format!("map({}, {})", pick(rng, r#"string matches(/^[a-c]$/) "a"|"b""#), inside(rng)),
        12 => format!("({} & {})", beside(rng), beside(rng)),
        13 => format!("({} & {})", record(rng, depth, ""), beside(rng)),
        14 | 15 => format!("({} | {})", beside(rng), beside(rng)),
        16 => format!(
            "({} | {} | {})",
            record(rng, depth, "k: 1,"),
            record(rng, depth, "k: 2 | \"x\","),
            beside(rng)
        ),
        17 => format!("not({})", beside(rng)),
        18 => format!("implies({}, {})", beside(rng), beside(rng)),
        19 | 20 => format!("closed({})", beside(rng)),
        21 => format!("{}({})", pick(rng, "required optional"), beside(rng)),
        22 => {
            format!("({} {})", beside(rng), pick(rng, r#"@sensitive @reject_null @name("n") @reason("r")"#))
        }
        _ => format!("{{ {}{}: {} }}", pick(rng, "[*] [0] [1..3] [*].a"), pick(rng, "? .b .b?"), inside(rng)),
    }
}

fn record(rng: &mut Rng, depth: usize, tag: &str) -> String {
    let entries = (0..rng.u8(1..4)).map(|_| {
        let head = path(rng) + if rng.bool() { "?" } else { "" };
        if rng.u8(0..8) == 0 { head } else { format!("{head}: {}", ty(rng, depth - 1, 0)) }
    });
    format!("{{ {tag} {} }}", entries.collect::<Vec<_>>().join(", "))
}

fn path(rng: &mut Rng) -> String {
    let tail = if rng.u8(0..4) == 0 { pick(rng, ".a .b [*] [0] [0..2] [*].a .(a|b.c)") } else { "" };
    [pick(rng, "a a b b c c (a|b)"), tail].concat()
}

/// `coerce` blocks for the types of [`types`].
pub(crate) fn coercions(rng: &mut Rng) -> String {
    let blocks = (0..rng.u8(1..4)).map(|_| {
        let head = rng.choice(["T", "T", "A", "B", "T from A", "A from B"]).unwrap();
        let steps: Vec<_> = (0..rng.u8(1..4)).map(|_| step(rng)).collect();
        format!("coerce {head} {{ {} }}\n", steps.join(", "))
    });
    blocks.collect::<Vec<_>>().concat()
}

fn step(rng: &mut Rng) -> String {
    let value = pick(rng, r#"1 "x" null 1.50 [1] {"a":2}"#);
    match rng.u8(0..6) {
        0 => format!("rename {}", pick(rng, "z->a a->b a->a.b b.a->c z->c.a a[*].a->a[*].b")),
        1 => format!("default {} = {value}", path(rng)),
        2 => format!("drop {}", path(rng)),
        3 => format!("set {} = {value}", path(rng)),
        4 => format!("set {} = cel(\"{}\")", path(rng), pick(rng, "self.a self.b+1 size(self)")),
        _ => {
            format!("convert {} from {}", path(rng), pick(rng, r#"epoch_millis json_text date_format("%F")"#))
        }
    }
}
