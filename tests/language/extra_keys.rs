//! Keeping, stripping and refusing keys that no record mentions.

use crate::manual::manual;

#[test]
fn stripping_follows_the_branch_that_fits() {
    manual(
        r#"
        $ strip
        type T = { a: int } | { b: { c: int } }
        {"z":0,"a":1} => becomes {"a":1}
        {"b":{"c":1,"d":2},"z":0} => becomes {"b":{"c":1}}
        "#,
    );
}

#[test]
fn failing_on_extra_keys_spares_maps_and_plain_objects() {
    manual(
        r#"
        $ fail
        type T = { a: { b: int }, m: map(string, int), o: object }
        {"a":{"b":1,"c":2},"m":{"k":1},"o":{"k":1},"z":0} => extra_key a.c; extra_key z
        "#,
    );
}

#[test]
fn intersected_records_and_implies_rules_all_know_keys() {
    manual(
        r#"
        $ strip
        type T = { a } & { b? } & implies({ c }, { d })
        {"a":1,"b":1,"c":1,"d":1,"z":1} => becomes {"a":1,"b":1,"c":1,"d":1}
        {"a":1, "d":1} => ok
        "#,
    );
}

#[test]
fn it_reaches_records_in_lists_and_maps() {
    manual(
        r#"
        $ strip
        type T = { l: [{ a }], m: map(string, { a }), e: {} }
        {"l":[{"z":0,"a":{"k":1}}],"m":{"k":{"a":1,"z":0}},"e":{"z":0}} => becomes {"l":[{"a":{"k":1}}],"m":{"k":{"a":1}},"e":{"z":0}}
        "#,
    );
}

#[test]
fn of_several_fitting_branches_the_closest_counts() {
    manual(
        r#"
        $ fail
        type T = { a } | { a, b }
        {"a":1,"b":1} => ok
        {"a":1,"b":1,"z":1} => extra_key z
        "#,
    );
}

#[test]
fn a_map_beside_a_record_leaves_no_key_extra() {
    manual(
        r#"
        $ fail
        type T = { a } & map(string, int)
        {"a":1,"z":1} => ok
        "#,
    );
}

#[test]
fn stripping_comes_before_the_check() {
    manual(
        r#"
        $ strip
        type T = closed({ a })
        {"a":1,"z":1} => becomes {"a":1}
        type T = closed({ k: 1 } | { k: 2 })
        {"k":1,"z":1} => becomes {"k":1}
        $ json strip
        type T = set({ a })
        [{"a":1,"z":1},{"a":1,"z":2}] => becomes [{"a":1}]
        "#,
    );
}

#[test]
fn where_no_branch_fits_no_key_is_known_to_be_extra() {
    manual(
        r#"
        $ strip
        type T = closed({ a } | { b })
        {"a":1,"z":1} => no_match $
        "#,
    );
}

#[test]
fn extra_keys_are_reported_beside_other_faults_and_show_no_value() {
    manual(
        r#"
        $ fail
        type T = { a: int }
        {"a":"x","token":"hunter2"} => wrong_type a; extra_key token
        !~ hunter2
        "#,
    );
}
