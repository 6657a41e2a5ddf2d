//! Messages that are not JSON.

use crate::manual::{checker, manual, outcome};

#[test]
fn broken_json_is_one_oopsie_and_the_next_message_is_still_read() {
    manual(
        r#"
        type T = any
        {"a":1,} => malformed $
        !~ InternalError
        {"a":1} {"a":2} => malformed $
        NaN => malformed $
        1 => ok
        "#,
    );
}

#[test]
fn the_cause_and_the_place_are_in_plain_words() {
    manual(
        r#"
        type T = any
        [1,] => malformed $
        ~ a trailing comma at column 4
        {"a": => malformed $
        ~ ends before the value is complete
        {'a':1} => malformed $
        ~ Python
        [1e999] => malformed $
        ~ beyond the range of a double
        "\ud800" => malformed $
        ~ half a surrogate pair
        ["\udc00"] => malformed $
        ~ half a surrogate pair
        ["\ud800\u0041"] => malformed $
        ["\ud83d\ude00"] => ok
        "#,
    );
}

#[test]
fn whatever_serde_json_refuses_is_malformed() {
    let any = checker("type T = any");
    let texts = "01 -01 1. .5 - +1 1e 1e+ 1.e1 1x 0x1 truex nul nulll falsey [1}  {\"a\"} {1:1} [,] ] \"\\x\" \
                 \"\\u12\" \"a\tb\" 1\0 [1\0] true\0 \"a\"b -Infinity 123456789012345678901234567890x \
                 0123456789012345678901234567890 123456789012345678901234567890. 1.5.5 1e5e5 -1e999";
    for text in texts.split(' ') {
        for message in [text.to_owned(), format!("[{text},0]"), format!("{{\"k\":{text}}}")] {
            assert!(serde_json::from_str::<serde_json::Value>(&message).is_err(), "{message:?}");
            assert_eq!(outcome(&any, &message), "malformed $", "{message:?}");
        }
    }
}

#[test]
fn odd_numbers_within_range_are_json() {
    let number = checker("type T = number");
    let (long, tiny) = ("9".repeat(300), format!("0.{}1", "0".repeat(400)));
    for text in
        ["0e999", "1e-99999999999999999999", "1E+0308", "-0e-0", "1e00000000000000000001", &long, &tiny]
    {
        assert_eq!(outcome(&number, text), "ok", "{text}");
    }
    assert_eq!(outcome(&number, "9".repeat(400)), "malformed $");
}

#[test]
fn other_encodings_are_named() {
    let any = checker("type T = any");
    let cases: [(&[u8], _); 5] = [
        (b"", "it is empty"),
        (b"\"\xFF\"", "invalid UTF-8 at column 2"),
        (b"\xFF\xFE{\0}\0", "UTF-16"),
        (b"\x1F\x8B\x08", "gzip"),
        (b"{\n  // no\n}", "at line 2, column 3"),
    ];
    for (message, cause) in cases {
        let oopsies = any.check(message).unwrap_err();
        assert!(oopsies[0].message().contains(cause), "{oopsies}");
    }
}

#[test]
fn a_byte_order_mark_is_ignored() {
    assert_eq!(outcome(&checker("type T = { a }"), "\u{FEFF}{\"a\":1}"), "ok");
}
