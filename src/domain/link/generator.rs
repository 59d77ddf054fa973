//! Where new codes come from.

use std::collections::HashSet;

use rand::seq::IndexedRandom;

use super::code::{Code, fold};
use crate::domain::error::Parsed;

/// Makes the code of a link whose caller did not choose one.
///
/// It runs inside the write transaction, so it must be quick and must not block. It can be asked
/// for a code that is then not used, as in a dry run.
pub trait CodeGenerator: Send + Sync + 'static {
    /// Proposes 1 to 64 letters, digits, `-`, `_` or `.`. If that is taken or is not a valid code,
    /// it is asked again, up to `codes.max_attempts` times.
    fn generate(&self, request: &CodeRequest<'_>) -> String;
}

/// The link that needs a code.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct CodeRequest<'a> {
    /// The program that the link belongs to.
    pub program_id: &'a str,
    /// The link's owner.
    pub user_id: &'a str,
    /// Starts at 1.
    pub attempt: usize,
}

/// The characters of generated codes. No two are the same after folding, as "a" and "A" are.
#[derive(Clone, Debug)]
pub struct Alphabet(Vec<char>);

impl Alphabet {
    pub fn parse(text: &str) -> Parsed<Self> {
        let mut seen = HashSet::new();
        for c in text.chars() {
            let Ok(code) = Code::parse(&c.to_string()) else {
                return Err(format!(r#"holds {c:?}; use letters, digits, "-" or "_""#));
            };
            if !seen.insert(fold(code.as_str())) {
                return Err(format!("holds {c:?} twice, since codes ignore letter case; drop one"));
            }
        }
        if seen.len() < 2 {
            return Err("is too short; use at least 2 characters".into());
        }
        Ok(Self(text.chars().collect()))
    }
}

/// Draws each character from `rand`'s cryptographic generator, which the system seeds.
pub struct RandomCodes {
    pub alphabet: Alphabet,
    pub length: usize,
}

impl CodeGenerator for RandomCodes {
    fn generate(&self, _: &CodeRequest<'_>) -> String {
        let mut rng = rand::rng();
        (0..self.length).filter_map(|_| self.alphabet.0.choose(&mut rng)).collect()
    }
}
