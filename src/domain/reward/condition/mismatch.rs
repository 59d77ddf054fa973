//! Finds comparisons whose two sides can never match. CEL takes them for false, and their negation
//! for true, so `amount != '1999'` would always pay.

use cel::{
    IdedExpr,
    common::ast::{CallExpr, EntryExpr, Expr, LiteralValue, operators},
};

use crate::domain::{
    amount::Unit,
    error::{Parsed, quoted},
};

/// What is known of a value before the condition runs.
#[derive(Clone)]
enum Shape<'a> {
    Any,
    Bool,
    Bytes,
    Null,
    /// A whole number that is not negative.
    Count,
    Number(Option<f64>),
    Text(Option<&'a str>),
    Unit,
    Event(&'a str),
    /// With its items.
    List(Vec<Shape<'a>>),
    /// With its keys.
    Map(Vec<Shape<'a>>),
}

pub fn find(expression: &IdedExpr, event: &str) -> Parsed<()> {
    let scope = [
        ("event", Shape::Event(event)),
        ("amount", Shape::Count),
        ("unit", Shape::Unit),
        ("payload", Shape::Map(vec![Shape::Text(None)])),
        ("referrals", Shape::Count),
        ("tags", Shape::List(vec![Shape::Text(None)])),
        ("referrer_tags", Shape::List(vec![Shape::Text(None)])),
    ];
    shape(expression, &scope).map(drop)
}

type Scope<'a> = [(&'a str, Shape<'a>)];

fn shape<'a>(expression: &'a IdedExpr, scope: &Scope<'a>) -> Parsed<Shape<'a>> {
    Ok(match &expression.expr {
        Expr::Literal(LiteralValue::Boolean(_)) => Shape::Bool,
        Expr::Literal(LiteralValue::Bytes(_)) => Shape::Bytes,
        Expr::Literal(LiteralValue::Null) => Shape::Null,
        Expr::Literal(LiteralValue::Double(number)) => Shape::Number(Some(**number)),
        Expr::Literal(LiteralValue::Int(number)) => Shape::Number(Some(**number as f64)),
        Expr::Literal(LiteralValue::UInt(number)) => Shape::Number(Some(**number as f64)),
        Expr::Literal(LiteralValue::String(text)) => Shape::Text(Some(text)),
        Expr::Ident(name) => scope
            .iter()
            .rfind(|(known, _)| known == name)
            .map_or(Shape::Any, |(_, shape)| shape.clone()),
        Expr::Select(select) => {
            shape(&select.operand, scope)?;
            if select.test { Shape::Bool } else { Shape::Any }
        }
        Expr::List(list) => {
            Shape::List(list.elements.iter().map(|item| shape(item, scope)).collect::<Parsed<_>>()?)
        }
        Expr::Map(map) => {
            let key = |entry: &'a EntryExpr| match entry {
                EntryExpr::MapEntry(entry) => {
                    shape(&entry.value, scope).and(shape(&entry.key, scope))
                }
                EntryExpr::StructField(_) => Ok(Shape::Any),
            };
            Shape::Map(map.entries.iter().map(|entry| key(&entry.expr)).collect::<Parsed<_>>()?)
        }
        Expr::Call(call) => result_of(call, scope)?,
        Expr::Comprehension(each) => {
            let item = match shape(&each.iter_range, scope)? {
                Shape::List(items) | Shape::Map(items) => {
                    items.into_iter().reduce(either).unwrap_or(Shape::Any)
                }
                _ => Shape::Any,
            };
            shape(&each.loop_step, &[scope, &[(&*each.iter_var, item)]].concat())?;
            match shape(&each.accu_init, scope)? {
                Shape::List(_) => Shape::List(vec![Shape::Any]),
                _ => Shape::Bool,
            }
        }
        Expr::Struct(_) | Expr::Unspecified => Shape::Any,
    })
}

fn result_of<'a>(call: &'a CallExpr, scope: &Scope<'a>) -> Parsed<Shape<'a>> {
    use operators::*;
    let arguments = call.target.as_deref().into_iter().chain(&call.args);
    let arguments = arguments.map(|argument| shape(argument, scope)).collect::<Parsed<Vec<_>>>()?;
    let is_bool = |checked: Parsed<()>| checked.map(|()| Shape::Bool);
    match (call.func_name.as_str(), &arguments[..]) {
        (EQUALS | NOT_EQUALS, [left, right]) => is_bool(can_match(left, right)),
        (LESS | LESS_EQUALS | GREATER | GREATER_EQUALS, [left, right]) => {
            is_bool(have_one_type(left, right))
        }
        (IN, [item, Shape::List(items) | Shape::Map(items)]) => {
            is_bool(items.iter().try_for_each(|other| can_match(item, other)))
        }
        ("contains" | "startsWith" | "endsWith", [unit @ Shape::Unit, part]) => {
            is_bool(can_match(unit, part))
        }
        (
            IN | LOGICAL_AND | LOGICAL_OR | LOGICAL_NOT | "contains" | "startsWith" | "endsWith"
            | "bool",
            _,
        ) => Ok(Shape::Bool),
        (CONDITIONAL, [_, one, other]) => Ok(either(one.clone(), other.clone())),
        (INDEX, [Shape::List(items), _]) => {
            Ok(items.iter().cloned().reduce(either).unwrap_or(Shape::Any))
        }
        (ADD, [Shape::Any, known] | [known, _]) => Ok(widened(known)),
        (SUBSTRACT | MULTIPLY | DIVIDE | MODULO | NEGATE | "int" | "uint" | "double", _) => {
            Ok(Shape::Number(None))
        }
        ("size", _) => Ok(Shape::Count),
        ("string", _) => Ok(Shape::Text(None)),
        _ => Ok(Shape::Any),
    }
}

fn can_match(left: &Shape, right: &Shape) -> Parsed<()> {
    have_one_type(left, right)?;
    [(left, right), (right, left)].into_iter().try_for_each(|sides| match sides {
        (Shape::Count, Shape::Number(Some(number))) if number.fract() != 0.0 || *number < 0.0 => Err(format!(
            "compares a count or an amount with {number}, which it never is; write a whole number, \
             and amounts in minor units, such as 1999 for 19.99"
        )),
        (Shape::Unit, Shape::Text(Some(text))) if !text.is_empty() => match Unit::parse(text) {
            Ok(unit) if unit.as_str() == *text => Ok(()),
            Ok(unit) => Err(format!("compares unit with {}, but units are in upper case; write '{unit}'", quoted(text))),
            Err(_) => Err(format!("compares unit with {}, which is no unit; write a code such as 'USD'", quoted(text))),
        },
        (Shape::Text(Some(one)), Shape::Text(Some(other))) if one != other => Err(format!(
            "compares the texts {} and {}, which differ; write a name such as payload.plan without quotes",
            quoted(one), quoted(other)
        )),
        (Shape::Event(event), Shape::Text(Some(text))) if event != text => Err(format!(
            "compares event with {}, but the rule applies only to {}; give each event a rule of its own",
            quoted(text), quoted(event)
        )),
        _ => Ok(()),
    })
}

fn have_one_type(left: &Shape, right: &Shape) -> Parsed<()> {
    let (Some(one), Some(other)) = (type_of(left), type_of(right)) else { return Ok(()) };
    if one == other {
        return Ok(());
    }
    let fix = |sides| match sides {
        (&Shape::Count | &Shape::Number(_), &Shape::Text(Some(text)))
            if text.parse::<f64>().is_ok() =>
        {
            Some(format!("write {text} without quotes"))
        }
        (&Shape::Bool, &Shape::Text(Some(text @ ("true" | "false")))) => {
            Some(format!("write {text} without quotes"))
        }
        (&Shape::List(_), _) => Some("write VALUE in LIST to look for an item".into()),
        (&Shape::Null, _) => Some(
            "amount is 0 and unit is '' where there is none, and has(payload.KEY) tests for a key"
                .into(),
        ),
        _ => None,
    };
    let fix = fix((left, right))
        .or(fix((right, left)))
        .unwrap_or("convert one side with int() or string()".into());
    Err(format!("compares {one} with {other}, which never match; {fix}"))
}

fn type_of(shape: &Shape) -> Option<&'static str> {
    Some(match shape {
        Shape::Any => return None,
        Shape::Bool => "true or false",
        Shape::Bytes => "bytes",
        Shape::Null => "null",
        Shape::Count | Shape::Number(_) => "a number",
        Shape::Text(_) | Shape::Unit | Shape::Event(_) => "text",
        Shape::List(_) => "a list",
        Shape::Map(_) => "a map",
    })
}

/// Any value of the same type.
fn widened<'a>(shape: &Shape<'a>) -> Shape<'a> {
    match shape {
        Shape::Count | Shape::Number(_) => Shape::Number(None),
        Shape::Text(_) | Shape::Unit | Shape::Event(_) => Shape::Text(None),
        Shape::List(_) => Shape::List(vec![Shape::Any]),
        Shape::Map(_) => Shape::Map(vec![Shape::Any]),
        other => other.clone(),
    }
}

fn either<'a>(one: Shape<'a>, other: Shape<'a>) -> Shape<'a> {
    if type_of(&one) == type_of(&other) { widened(&one) } else { Shape::Any }
}

#[cfg(test)]
mod tests {
    use super::super::Condition;
    use crate::domain::id::Action;

    fn mismatch(source: &str) -> Option<String> {
        Condition::parse(source).unwrap().mismatch(&Action::purchase())
    }

    #[test]
    fn sides_that_never_match_are_named_with_the_fix() {
        for (source, fix) in [
            ("amount != '1999'", "write 1999 without quotes"),
            ("payload.a && '3' == size(payload.items)", "write 3 without quotes"),
            ("unit != 'usd'", "write 'USD'"),
            ("'payload.plan' != 'free'", "without quotes"),
            ("unit in ['EUR', 'usd']", "write 'USD'"),
            ("unit.startsWith('us')", "write 'US'"),
            ("unit == '$'", "which is no unit"),
            ("amount == 19.99", "1999 for 19.99"),
            ("referrals != -1", "write a whole number"),
            ("amount in ['1', '2']", "without quotes"),
            ("amount != null", "amount is 0"),
            ("tags == 'gold'", "VALUE in LIST"),
            ("has(payload.a) == 'true'", "write true without quotes"),
            ("event == 'renewal'", r#"applies only to "purchase""#),
            ("string(amount) != 5", "convert one side"),
            ("payload != 'pro'", "a map with text"),
            ("payload.items.exists(i, int(i.count) == '2')", "write 2 without quotes"),
            ("['1', '2'].exists(n, n == amount)", "text with a number"),
            ("(payload.a ? amount + 1 : 0) == '5'", "write 5 without quotes"),
        ] {
            assert!(
                mismatch(source).is_some_and(|fault| fault.contains(fix)),
                "{source}: {:?}",
                mismatch(source)
            );
        }
    }

    #[test]
    fn sides_that_can_match_are_left_alone() {
        for source in [
            "amount == 1999.0 && amount > 19.99 && amount != 5u",
            "unit == '' || unit in ['USD', 'GOLD_2'] || unit == payload.unit",
            "payload.plan == 'usd' && payload.seats != '3' && payload.coupon != null",
            "event == 'purchase' && 'plan' in payload",
            "payload.items.exists(unit, unit == 'box') && payload.items.exists_one(i, i == 1) == true",
            "payload.items.map(i, i.sku) == ['a'] && unit + '!' == 'USD!' && amount - 5 == -5",
        ] {
            assert_eq!(mismatch(source), None, "{source}");
        }
    }
}
