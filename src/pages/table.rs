//! Tables, and lists of named facts.

use askama::Template;

use super::{
    parts::{Badge, Button},
    text,
};

#[derive(Default, Template)]
#[template(path = "cell.html")]
pub struct Cell {
    class: &'static str,
    text: String,
    href: String,
    aside: String,
    badge: Option<Badge>,
    buttons: Vec<Button>,
    /// A checkbox's name and value.
    choice: Option<(String, String)>,
}

impl askama::filters::HtmlSafe for Cell {}

impl Cell {
    pub fn text(text: impl Into<String>) -> Self {
        Self { text: text.into(), ..Self::default() }
    }

    pub fn link(text: impl Into<String>, href: String) -> Self {
        Self { href, ..Self::text(text) }
    }

    pub fn number(text: String) -> Self {
        Self { class: "number", ..Self::text(text) }
    }

    pub fn time(time: Option<prost_types::Timestamp>) -> Self {
        Self { class: "time", ..Self::text(text::time(time)) }
    }

    pub fn badge(badge: Badge) -> Self {
        Self { badge: Some(badge), ..Self::default() }
    }

    pub fn buttons(buttons: impl IntoIterator<Item = Option<Button>>) -> Self {
        Self {
            class: "buttons",
            buttons: buttons.into_iter().flatten().collect(),
            ..Self::default()
        }
    }

    pub fn choice(label: String, name: String, value: String) -> Self {
        Self { class: "choice", choice: Some((name, value)), ..Self::text(label) }
    }

    /// A second line, in small print.
    pub fn aside(self, aside: impl Into<String>) -> Self {
        Self { aside: aside.into(), ..self }
    }
}

#[derive(Template)]
#[template(path = "table.html")]
pub struct Table {
    title: &'static str,
    columns: Vec<&'static str>,
    rows: Vec<Vec<Cell>>,
    if_empty: &'static str,
    next: Option<Button>,
}

impl Table {
    /// Each cell comes with the name of its column.
    pub fn new<const N: usize>(
        title: &'static str,
        rows: impl IntoIterator<Item = [(&'static str, Cell); N]>,
    ) -> Self {
        let rows = Vec::from_iter(rows);
        let columns = rows.first().into_iter().flatten().map(|(name, _)| *name).collect();
        let rows = rows.into_iter().map(|row| row.map(|(_, cell)| cell).into()).collect();
        Self { title, columns, rows, if_empty: "Nothing yet.", next: None }
    }

    pub fn if_empty(self, if_empty: &'static str) -> Self {
        Self { if_empty, ..self }
    }

    pub fn next(self, next: Option<Button>) -> Self {
        Self { next, ..self }
    }

    /// For a table that is left out when it is empty.
    pub fn if_any(self) -> Option<Self> {
        (!self.rows.is_empty()).then_some(self)
    }
}

#[derive(Template)]
#[template(path = "facts.html")]
pub struct Facts {
    facts: Vec<(&'static str, Cell)>,
}

impl Facts {
    /// Those that say nothing are left out.
    pub fn new(facts: impl IntoIterator<Item = (&'static str, Cell)>) -> Self {
        Self {
            facts: facts
                .into_iter()
                .filter(|(_, cell)| !cell.text.is_empty() || cell.badge.is_some())
                .collect(),
        }
    }
}
