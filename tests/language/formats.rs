//! String formats and regexes.

use crate::manual::manual;

#[test]
fn formats_and_lengths() {
    manual(
        r#"
        type T = { id?: uuid, at?: datetime, to?: email, ip?: ipv4, s?: string & max_len(2), zip?: matches(/^\d{5}$/) }
        {"id":"123E4567-e89b-12d3-a456-426614174000","at":"2024-02-29T23:59:59.5+02:00","s":"😀é"} => ok
        {"id":"123","at":"2023-02-29T00:00:00Z","to":"a.example.org","ip":"192.0.2.256","s":"abc","zip":12345} => bad_format at; bad_format id; bad_format ip; wrong_length s; bad_format to; wrong_type zip
        "#,
    );
}

#[test]
fn uuid() {
    manual(
        r#"
        type T = uuid
        "00000000-0000-0000-0000-00000000000a" => ok
        "00000000-0000-0000-0000-00000000000g" => bad_format $
        "0000000000000000000000000000000a" => bad_format $
        "#,
    );
}

#[test]
fn dates_and_times_follow_rfc_3339() {
    manual(
        r#"
        type T = [date]
        ["2000-02-29","0000-01-01","9999-12-31"] => ok
        ["1900-02-29","2026-13-01","2026-04-31","2026-1-01","2026-00-10"] => bad_format [0]; bad_format [1]; bad_format [2]; bad_format [3]; bad_format [4]
        type T = [time]
        ["08:30:00Z","08:30:00.123-05:00","23:59:60Z","01:29:60+01:30"] => ok
        ["08:30:00","24:00:00Z","12:00:60Z","08:30:00.Z","08:30:00+0200"] => bad_format [0]; bad_format [1]; bad_format [2]; bad_format [3]; bad_format [4]
        type T = [datetime]
        ["2026-01-31t08:30:00z"] => ok
        ["2026-01-31 08:30:00Z","2026-01-31","2026-01-3éT08:30:00Z"] => bad_format [0]; bad_format [1]; bad_format [2]
        "#,
    );
}

#[test]
fn addresses() {
    manual(
        r#"
        type T = [email]
        ["a.b+c@example.org","\"a b\"@example.org","a@[192.0.2.1]"] => ok
        ["a..b@example.org","@example.org","a@","a b@example.org"] => bad_format [0]; bad_format [1]; bad_format [2]; bad_format [3]
        type T = [uri, hostname, ipv4, ipv6]
        ["urn:isbn:1","a-b.example.org","192.0.2.1","2001:db8::1"] => ok
        ["/relative","-a.example.org","192.0.02.1","2001:db8:::1"] => bad_format [0]; bad_format [1]; bad_format [2]; bad_format [3]
        "#,
    );
}

#[test]
fn a_decimal_is_plain() {
    manual(
        r#"
        type T = [decimal]
        ["0","-12.50","123456789012345678901234567890.1"] => ok
        ["","1.",".5","+1","1,5",1.5] => bad_format [0]; bad_format [1]; bad_format [2]; bad_format [3]; bad_format [4]; wrong_type [5]
        "#,
    );
}

#[test]
fn a_regex_is_found_anywhere_unless_it_is_anchored() {
    manual(
        r#"
        type T = [matches(/b+/), matches(/^a\/b$/), matches(/^[/]$/)]
        ["abc","a/b","/"] => ok
        ["ac","a/b\n","a"] => bad_format [0]; bad_format [1]; bad_format [2]
        ~ [0] should match `/b+/`
        "#,
    );
}

#[test]
fn digit_and_word_classes_are_ascii() {
    manual(
        r#"
        type T = [matches(/^\d$/), matches(/^[\w.-]+$/), matches(/a\b/), matches(/a\B/)]
        ["7","a.b-c","aé","ab"] => ok
        ["٣","é","ab","aé"] => bad_format [0]; bad_format [1]; bad_format [2]; bad_format [3]
        "#,
    );
}
