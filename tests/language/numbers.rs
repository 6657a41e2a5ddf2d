//! Bounds, parity and multiples.

use crate::manual::manual;

#[test]
fn integers_are_exact_at_any_size() {
    manual(
        r#"
        type T = { a?: int, b?: int & max(9007199254740992), c?: even }
        {"a":123456789012345678901234567890,"b":9007199254740992} => ok
        {"a":1.0,"b":9007199254740993,"c":100000000000000000000000000001} => wrong_type a; out_of_range b; predicate c
        "#,
    );
}

#[test]
fn min_and_max_are_inclusive_and_the_others_are_not() {
    manual(
        r"
        type T = [min(1), max(1), above(1), below(1), positive, negative]
        [1,1.0,1.001,0.999,1e-300,-1e-300] => ok
        [0.999,1.001,1,1.0,0,-0.0] => out_of_range [0]; out_of_range [1]; out_of_range [2]; out_of_range [3]; out_of_range [4]; out_of_range [5]
        ",
    );
}

#[test]
fn bounds_see_digits_that_a_double_would_lose() {
    manual(
        r"
        type T = [max(0.1), min(1e30), positive, below(18446744073709551616)]
        [0.1,1000000000000000000000000000000,1e-999,18446744073709551615] => ok
        [0.10000000000000000001,999999999999999999999999999999,0e5,18446744073709551616] => out_of_range [0]; out_of_range [1]; out_of_range [2]; out_of_range [3]
        ",
    );
}

#[test]
fn parity_needs_an_int() {
    manual(
        r"
        type T = [even, odd]
        [-2,-3] => ok
        [2.0,2] => wrong_type [0]; predicate [1]
        ",
    );
}

#[test]
fn multiples_are_exact() {
    manual(
        r"
        type T = [multiple_of(0.01)]
        [19.99,0,-0.07,1e300] => ok
        [0.001] => predicate [0]
        ",
    );
}
