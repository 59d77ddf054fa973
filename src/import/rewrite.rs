//! Turns the many spellings of a date or a number into the few that their readers know.

use std::sync::OnceLock;

use regex::Regex;
use unicode_normalization::UnicodeNormalization;

/// Patterns and their replacements, which are applied in order.
pub struct Rewrites {
    rules: &'static [(&'static str, &'static str)],
    compiled: OnceLock<Vec<Regex>>,
}

impl Rewrites {
    pub const fn new(rules: &'static [(&'static str, &'static str)]) -> Self {
        Self { rules, compiled: OnceLock::new() }
    }

    /// Full-width digits and the like become plain ones first.
    pub fn apply(&self, text: &str) -> String {
        let compile =
            |(pattern, _): &(&str, &str)| Regex::new(pattern).expect("the patterns are valid");
        let patterns = self.compiled.get_or_init(|| self.rules.iter().map(compile).collect());
        patterns.iter().zip(self.rules).fold(
            text.nfkc().collect(),
            |text, (pattern, (_, replacement))| {
                pattern.replace_all(&text, *replacement).trim().into()
            },
        )
    }
}
