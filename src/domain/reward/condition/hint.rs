//! Says what to write in place of the habits that people bring from other languages.

use std::sync::LazyLock;

use regex::Regex;

/// The first that matches outside of quotes is given.
const HABITS: [(&str, &str); 9] = [
    ("[“”‘’]", "write plain quotes, ' or \""),
    ("[=!]==", "write == or !="),
    ("(^|[^=!<>])=($|[^=])", "write == to compare"),
    ("<>", "write != for \"is not\""),
    (r"(?i)\b(and|or|not)\b", "write &&, || and ! for and, or and not"),
    (r"\p{Sc}", "write amounts as whole minor units, such as 5000 for 50.00"),
    (r"\b(True|False|None)\b", "write true, false and null"),
    (r"\.length\b|\blen\(", "write size(VALUE)"),
    (r"tags\.(contains|includes)\(|\.includes\(", "write VALUE in LIST"),
];

pub fn for_refused(source: &str) -> Option<&'static str> {
    static QUOTED: LazyLock<Regex> = LazyLock::new(|| pattern(r#"'[^']*'|"[^"]*""#));
    static PATTERNS: LazyLock<[Regex; HABITS.len()]> =
        LazyLock::new(|| HABITS.map(|(habit, _)| pattern(habit)));
    let code = QUOTED.replace_all(source, "''");
    PATTERNS.iter().zip(HABITS).find(|(habit, _)| habit.is_match(&code)).map(|(_, (_, hint))| hint)
}

fn pattern(text: &str) -> Regex {
    Regex::new(text).expect("the pattern is valid")
}

#[cfg(test)]
mod tests {
    use super::super::Condition;

    #[test]
    fn a_refusal_says_what_to_write() {
        for (source, hint) in [
            ("payload.plan = 'pro'", "write == to compare"),
            ("payload.plan === 'pro'", "write == or !="),
            ("payload.plan == “pro”", "plain quotes"),
            ("amount >= 5 AND unit == 'a=b'", "write &&"),
            ("amount > $50", "5000 for 50.00"),
            ("payload.trial == True", "write true"),
            ("len(payload.items) > 1", "size(VALUE)"),
            ("tags.contains('gold')", "VALUE in LIST"),
        ] {
            let refusal = Condition::parse(source).unwrap_err();
            assert!(refusal.contains(hint) && !refusal.contains('\\'), "{source}: {refusal}");
        }
    }
}
