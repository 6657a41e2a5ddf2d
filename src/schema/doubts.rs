//! What a schema says and the validator will not act on.

use jsonschema::Draft;
use serde_json::{Map, Value};

/// The keywords that refuse values. Short ones are left out, as many words are near to them.
const ASSERTIONS: &str = "type enum const allOf anyOf oneOf format pattern minLength maxLength \
    minimum maximum exclusiveMinimum exclusiveMaximum multipleOf \
    items prefixItems additionalItems unevaluatedItems minItems maxItems uniqueItems \
    contains minContains maxContains \
    properties required additionalProperties patternProperties unevaluatedProperties propertyNames \
    minProperties maxProperties dependencies dependentRequired dependentSchemas";

/// Before 2019-09, a `$ref` takes the place of the schema that it stands in.
pub(super) fn is_replaced(keywords: &Map<String, Value>, draft: Draft) -> bool {
    keywords.contains_key("$ref") && matches!(draft, Draft::Draft4 | Draft::Draft6 | Draft::Draft7)
}

/// Why one of `keywords` has no effect, if its writer may think that it has.
pub(super) fn about(keyword: &str, keywords: &Map<String, Value>, draft: Draft) -> Option<String> {
    let asserts = ASSERTIONS.split(' ').any(|known| known == keyword)
        || ["not", "if", "$dynamicRef", "$recursiveRef"].contains(&keyword);
    if draft.is_known_keyword(keyword) {
        return (asserts && is_replaced(keywords, draft))
            .then(|| format!("`{keyword}` is not checked beside a `$ref` in this draft; use `allOf`"));
    }
    if asserts {
        return Some(format!("`{keyword}` is no keyword in this draft, and is not checked"));
    }
    if keyword == "nullable" && keywords[keyword] == true {
        return Some("OpenAPI's `nullable` has no effect; add \"null\" to `type`".to_owned());
    }
    let is_near = |known: &&str| strsim::osa_distance(&known.to_lowercase(), &keyword.to_lowercase()) <= 1;
    let near = ASSERTIONS.split(' ').find(is_near).or((keyword == "ref").then_some("$ref"))?;
    Some(format!("`{keyword}` is no keyword (did you mean `{near}`?) and is not checked"))
}
