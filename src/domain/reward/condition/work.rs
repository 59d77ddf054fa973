//! An upper bound on the steps that a condition takes on a payload, found without running it.
//!
//! Every node costs a step, every call also costs the size of its arguments, and a loop costs its
//! body once for each item. The same walk refuses names and functions that are not offered.

use std::{collections::HashMap, rc::Rc};

use cel::{
    IdedExpr,
    common::ast::{CallExpr, ComprehensionExpr, EntryExpr, Expr, LiteralValue, operators},
};
use serde_json::{Map, Value};

use super::Parties;
use crate::domain::{
    error::{Parsed, quoted},
    id::Tag,
};

pub const MAX_DEPTH: u16 = 32;

/// Each takes time in proportion to its arguments. `matches` does not, and so is left out.
const FUNCTIONS: [&str; 9] =
    ["bool", "contains", "double", "endsWith", "int", "size", "startsWith", "string", "uint"];

const BYTES_PER_STEP: u64 = 16;

/// An upper bound on a value.
#[derive(Clone, Default)]
pub struct Size {
    /// The steps that it takes to copy or compare it.
    weight: u64,
    /// How many items or keys it has.
    items: u64,
    /// A bound on each item, key and field.
    part: Option<Rc<Size>>,
    /// Closer bounds, on the fields that are known.
    fields: Rc<HashMap<String, Size>>,
}

impl Size {
    pub fn of_object(object: &Map<String, Value>) -> Self {
        let fields: HashMap<_, _> =
            object.iter().map(|(name, value)| (name.clone(), Self::of(value))).collect();
        let parts = fields.iter().flat_map(|(name, size)| [Self::text(name.len()), size.clone()]);
        let whole = Self::holding(parts);
        Self { items: fields.len() as u64, fields: Rc::new(fields), ..whole }
    }

    fn of(value: &Value) -> Self {
        match value {
            Value::Object(object) => Self::of_object(object),
            Value::Array(items) => Self::holding(items.iter().map(Self::of)),
            Value::String(text) => Self::text(text.len()),
            _ => Self::text(0),
        }
    }

    fn text(bytes: usize) -> Self {
        Self { weight: 1 + bytes as u64 / BYTES_PER_STEP, ..Self::default() }
    }

    /// A list of these parts.
    fn holding(parts: impl IntoIterator<Item = Self>) -> Self {
        let alone = |part: Self| Self {
            weight: part.weight,
            items: 1,
            part: Some(Rc::new(part)),
            ..Self::default()
        };
        parts
            .into_iter()
            .map(alone)
            .fold(Self::text(0), |list, item| list.merged(&item, u64::saturating_add))
    }

    /// Pass `max` to bound a value that is one of the two, and a sum to bound the two joined
    /// together.
    fn merged(&self, other: &Self, combine: fn(u64, u64) -> u64) -> Self {
        let part = match (&self.part, &other.part) {
            (Some(one), Some(other)) => Some(Rc::new(one.merged(other, u64::max))),
            (one, other) => one.as_ref().or(other.as_ref()).cloned(),
        };
        Self {
            weight: combine(self.weight, other.weight),
            items: combine(self.items, other.items),
            part,
            ..Self::default()
        }
    }

    fn field(&self, name: &str) -> Self {
        self.fields.get(name).cloned().unwrap_or_else(|| self.part())
    }

    fn part(&self) -> Self {
        self.part.as_deref().cloned().unwrap_or_else(|| Self::text(0))
    }
}

pub fn estimate(expression: &IdedExpr, payload: &Size, parties: &Parties) -> Parsed<u64> {
    let list = |tags: &[Tag]| Size::holding(tags.iter().map(|tag| Size::text(tag.as_str().len())));
    let scope = vec![
        ("event", Size::text(255)),
        ("amount", Size::text(0)),
        ("unit", Size::text(0)),
        ("payload", payload.clone()),
        ("referrals", Size::text(0)),
        ("tags", list(&parties.tags)),
        ("referrer_tags", list(&parties.referrer_tags)),
    ];
    let mut walk = Walk { scope, work: 0 };
    walk.size(expression, 0)?;
    Ok(walk.work)
}

/// The parts that must each be true or false. A run of the whole may skip some of them.
pub fn clauses(expression: &IdedExpr) -> Vec<&IdedExpr> {
    use operators::{CONDITIONAL, LOGICAL_AND, LOGICAL_NOT, LOGICAL_OR};
    match &expression.expr {
        Expr::Call(call)
            if [CONDITIONAL, LOGICAL_AND, LOGICAL_NOT, LOGICAL_OR]
                .contains(&call.func_name.as_str()) =>
        {
            call.args.iter().flat_map(clauses).collect()
        }
        _ => vec![expression],
    }
}

pub fn is_never_bool(expression: &IdedExpr) -> bool {
    use operators::{ADD, DIVIDE, MODULO, MULTIPLY, NEGATE, SUBSTRACT};
    let gives_other = [
        ADD, DIVIDE, MODULO, MULTIPLY, NEGATE, SUBSTRACT, "double", "int", "size", "string", "uint",
    ];
    match &expression.expr {
        Expr::Call(call) => gives_other.contains(&call.func_name.as_str()),
        other => matches!(other, Expr::List(_) | Expr::Map(_)),
    }
}

struct Walk<'a> {
    /// Innermost last.
    scope: Vec<(&'a str, Size)>,
    work: u64,
}

impl<'a> Walk<'a> {
    fn charge(&mut self, steps: u64) {
        self.work = self.work.saturating_add(steps);
    }

    /// Charges for the expression, and returns a bound on its value.
    fn size(&mut self, expression: &'a IdedExpr, depth: u16) -> Parsed<Size> {
        if depth > MAX_DEPTH {
            return Err(format!("is nested too deep; use at most {MAX_DEPTH} levels"));
        }
        self.charge(1);
        match &expression.expr {
            Expr::Literal(LiteralValue::String(text)) => Ok(Size::text(text.len())),
            Expr::Literal(LiteralValue::Bytes(bytes)) => Ok(Size::text(bytes.len())),
            Expr::Literal(_) => Ok(Size::text(0)),
            Expr::Ident(name) => match self.scope.iter().rfind(|(known, _)| known == name) {
                Some((_, size)) => Ok(size.clone()),
                None => Err(format!(
                    "has the unknown name {}; use event, amount, unit, payload, referrals, tags or referrer_tags",
                    quoted(name)
                )),
            },
            Expr::Select(select) => {
                let whole = self.size(&select.operand, depth + 1)?;
                Ok(whole.field(&select.field))
            }
            Expr::List(list) => Ok(Size::holding(self.arguments(&list.elements, depth)?)),
            Expr::Map(map) => {
                let parts = map.entries.iter().flat_map(|entry| match &entry.expr {
                    EntryExpr::MapEntry(entry) => vec![&entry.key, &entry.value],
                    EntryExpr::StructField(field) => vec![&field.value],
                });
                Ok(Size::holding(self.arguments(parts, depth)?))
            }
            Expr::Call(call) => self.call(call, depth),
            Expr::Comprehension(comprehension) => self.comprehension(comprehension, depth),
            Expr::Struct(_) | Expr::Unspecified => {
                Err("builds a message, which conditions cannot; use a map".into())
            }
        }
    }

    /// Charges for computing each, and for reading it once.
    fn arguments(
        &mut self,
        arguments: impl IntoIterator<Item = &'a IdedExpr>,
        depth: u16,
    ) -> Parsed<Vec<Size>> {
        let sizes = arguments
            .into_iter()
            .map(|argument| self.size(argument, depth + 1))
            .collect::<Parsed<Vec<_>>>()?;
        sizes.iter().for_each(|size| self.charge(size.weight));
        Ok(sizes)
    }

    fn call(&mut self, call: &'a CallExpr, depth: u16) -> Parsed<Size> {
        let name = call.func_name.as_str();
        let is_operator = !name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        if !is_operator && !FUNCTIONS.contains(&name) {
            return Err(format!(
                "has the unknown function {}; use {}",
                quoted(name),
                FUNCTIONS.join(", ")
            ));
        }
        // A lookup reads its key, and not the whole that it looks in.
        match (name, &call.args[..]) {
            (operators::INDEX, [whole, key]) => {
                let whole = self.size(whole, depth + 1)?;
                return match &key.expr {
                    Expr::Literal(LiteralValue::String(name)) => Ok(whole.field(name)),
                    _ => self.arguments([key], depth).map(|_| whole.part()),
                };
            }
            (operators::IN, [key, whole]) => {
                self.arguments([key], depth)?;
                let whole = self.size(whole, depth + 1)?;
                self.charge(if whole.fields.is_empty() { whole.weight } else { 0 });
                return Ok(Size::text(0));
            }
            _ => {}
        }
        let arguments =
            self.arguments(call.target.as_deref().into_iter().chain(&call.args), depth)?;
        Ok(match (name, &arguments[..]) {
            (operators::ADD, [left, right]) => left.merged(right, u64::saturating_add),
            (operators::CONDITIONAL, [_, one, other]) => one.merged(other, u64::max),

            // A double can print as 300 digits.
            ("string", [value]) => value.merged(&Size::text(320), u64::max),
            _ => Size::text(0),
        })
    }

    fn comprehension(&mut self, comprehension: &'a ComprehensionExpr, depth: u16) -> Parsed<Size> {
        let range = self.arguments([&comprehension.iter_range], depth)?.remove(0);
        let outer_scope = self.scope.len();
        self.scope.extend([
            (&*comprehension.accu_var, Size::text(0)),
            (&*comprehension.iter_var, range.part()),
        ]);

        let before = std::mem::take(&mut self.work);
        let step =
            self.arguments([&comprehension.loop_cond, &comprehension.loop_step], depth)?.remove(1);
        self.work = before.saturating_add(self.work.saturating_mul(range.items));
        self.scope.truncate(outer_scope);
        // `map` and `filter` gather at most one step's value for each item.
        Ok(match step.part {
            Some(_) => Size {
                weight: step.weight.saturating_mul(range.items).max(1),
                items: range.items,
                ..step
            },
            None => Size::text(0),
        })
    }
}
