//! Expressions compiled against a layout.
//!
//! Comparisons with constants become mask tests on the packed words, and arithmetic runs on
//! machine integers and small fractions. Whatever overflows those, or is an error, is left to the
//! exact evaluator, so the value is always the one that [`Expr::evaluate`] gives.

use std::cmp::Ordering;

use crate::model::expr::{Comparison, Function, Operator, Type, Undefined, Value};
use crate::model::program::ranges::{Range, SimpleTest, accepted, simple_test};
use crate::model::{Expr, Layout};

/// An integer or Boolean expression; Booleans are 0 and 1.
#[derive(Clone)]
pub struct Compiled {
    code: Code,
    source: Expr,
}

impl Compiled {
    pub fn new(expr: &Expr, layout: &Layout) -> Self {
        Self {
            code: Code::new(expr, layout),
            source: expr.clone(),
        }
    }

    #[inline(always)]
    pub fn value(&self, layout: &Layout, state: &[u64]) -> Result<i64, Undefined> {
        match self.code.value(state) {
            Some(value) => Ok(value),
            None => self.exact_value(layout, state),
        }
    }

    #[inline(always)]
    pub fn holds(&self, layout: &Layout, state: &[u64]) -> Result<bool, Undefined> {
        Ok(self.value(layout, state)? != 0)
    }

    #[cold]
    fn exact_value(&self, layout: &Layout, state: &[u64]) -> Result<i64, Undefined> {
        match self.source.evaluate(layout, state)? {
            Value::Bool(value) => Ok(value.into()),
            Value::Int(value) => Ok(value),
            Value::Real(value) => Err(Undefined(format!("{value} is not an integer"))),
        }
    }
}

/// Whether the masked bits of a word lie in `low..=low + span`, which may wrap around.
#[derive(Clone, Copy)]
struct Window {
    word: usize,
    mask: u64,
    low: u64,
    span: u64,
}

impl Window {
    /// The window of `test`, or its result if that is the same in every state.
    fn new(layout: &Layout, test: SimpleTest) -> Result<Self, bool> {
        let variable = &layout[test.variable];
        let (inside, positive) = accepted(test.comparison, test.value);
        let range @ Range { low, high } = inside.intersection(Range::of(variable));
        if range.is_empty() || range == Range::of(variable) {
            return Err(range.is_empty() != positive);
        }
        let stored = |value: i64| value.abs_diff(variable.low) << variable.shift;
        let (low, span) = (stored(low), stored(high) - stored(low));
        let (low, span) = match positive {
            true => (low, span),
            false => ((low + span).wrapping_add(1), u64::MAX - span - 1),
        };
        Ok(Self {
            word: variable.word,
            mask: variable.mask(),
            low,
            span,
        })
    }

    #[inline]
    fn holds(self, state: &[u64]) -> bool {
        (state[self.word] & self.mask).wrapping_sub(self.low) <= self.span
    }

    /// Absorbs `other` if both are equalities on different bits of one word.
    fn merge(&mut self, other: Self) -> bool {
        let fits =
            (self.span, other.span, self.mask & other.mask) == (0, 0, 0) && self.word == other.word;
        if fits {
            self.mask |= other.mask;
            self.low |= other.low;
        }
        fits
    }
}

#[derive(Clone)]
enum Code {
    Constant(i64),
    Field {
        word: usize,
        shift: u32,
        mask: u64,
        low: i64,
    },
    Window(Window),
    Not(Box<Code>),
    And(Box<[Code]>),
    Or(Box<[Code]>),
    Ite(Box<[Code; 3]>),
    Compare(Comparison, Box<[Code; 2]>),
    Binary(Operator, Box<[Code; 2]>),
    CompareFractions(Comparison, Box<[FractionCode; 2]>),
    Round(Function, Box<FractionCode>),
    /// Only the exact evaluator can do it.
    Exact,
}

impl Code {
    fn new(expr: &Expr, layout: &Layout) -> Self {
        let code = |expr| Self::new(expr, layout);
        let fraction = |expr| FractionCode::new(expr, layout);
        if let Some(test) = simple_test(expr) {
            return Window::new(layout, test)
                .map_or_else(|truth| Self::Constant(truth.into()), Self::Window);
        }
        match expr {
            Expr::Bool(value) => Self::Constant((*value).into()),
            Expr::Int(value) => Self::Constant(*value),
            Expr::Var(id) | Expr::Flag(id) => Self::Field {
                word: layout[*id].word,
                shift: layout[*id].shift,
                mask: layout[*id].mask(),
                low: layout[*id].low,
            },
            Expr::Not(operand) => Self::Not(Box::new(code(operand))),
            Expr::And(operands) => Self::conjunction(operands.iter().map(code)),
            Expr::Or(operands) => Self::Or(operands.iter().map(code).collect()),
            Expr::Ite(parts) => Self::Ite(Box::new(parts.each_ref().map(code))),
            Expr::Compare(comparison, pair)
                if pair.iter().any(|side| side.kind() == Type::Real) =>
            {
                Self::CompareFractions(*comparison, Box::new(pair.each_ref().map(fraction)))
            }
            Expr::Compare(comparison, pair) => {
                Self::Compare(*comparison, Box::new(pair.each_ref().map(code)))
            }
            Expr::Binary(operator, pair) => Self::binary(*operator, pair.each_ref().map(code)),
            Expr::Unary(function, operand) => Self::Round(*function, Box::new(fraction(operand))),
            Expr::Real(_) | Expr::Label(_) | Expr::Shared(_) => Self::Exact,
        }
    }

    /// A variable with a constant added is a field with another lowest value, if no sum can overflow.
    fn binary(operator: Operator, pair: [Self; 2]) -> Self {
        if let [
            Self::Field {
                word,
                shift,
                mask,
                low,
            },
            Self::Constant(constant),
        ] = pair
            && let Some(low) = match operator {
                Operator::Add => low.checked_add(constant),
                Operator::Subtract => low.checked_sub(constant),
                _ => None,
            }
            && low.checked_add_unsigned(mask >> shift).is_some()
        {
            return Self::Field {
                word,
                shift,
                mask,
                low,
            };
        }
        Self::Binary(operator, Box::new(pair))
    }

    fn conjunction(operands: impl Iterator<Item = Self>) -> Self {
        let mut merged: Vec<Self> = Vec::new();
        for operand in operands {
            if let (Some(Self::Window(last)), Self::Window(next)) = (merged.last_mut(), &operand)
                && last.merge(*next)
            {
                continue;
            }
            merged.push(operand);
        }
        match <[Self; 1]>::try_from(merged) {
            Ok([only]) => only,
            Err(several) => Self::And(several.into()),
        }
    }

    /// Evaluates leaves in place, which saves most of the calls.
    #[inline(always)]
    fn value(&self, state: &[u64]) -> Option<i64> {
        match *self {
            Self::Window(window) => Some(window.holds(state).into()),
            Self::Constant(value) => Some(value),
            Self::Field {
                word,
                shift,
                mask,
                low,
            } => Some(low + ((state[word] & mask) >> shift) as i64),
            _ => self.compound_value(state),
        }
    }

    fn compound_value(&self, state: &[u64]) -> Option<i64> {
        let first_that_is = |operands: &[Self], truth: bool| {
            let mut unsettled = Some((!truth).into());
            for operand in operands {
                match operand.value(state) {
                    Some(value) if (value != 0) == truth => return Some(truth.into()),
                    Some(_) => {}
                    None => unsettled = None,
                }
            }
            unsettled
        };
        match self {
            Self::Not(operand) => Some(1 - operand.value(state)?),
            Self::And(operands) => first_that_is(operands, false),
            Self::Or(operands) => first_that_is(operands, true),
            Self::Ite(parts) => parts[if parts[0].value(state)? != 0 { 1 } else { 2 }].value(state),
            Self::Compare(comparison, pair) => {
                let ordering = pair[0].value(state)?.cmp(&pair[1].value(state)?);
                Some(comparison.accepts(ordering).into())
            }
            Self::Binary(operator, pair) => {
                let a = pair[0].value(state)?;
                let b = pair[1].value(state)?;
                match operator {
                    Operator::Add => a.checked_add(b),
                    Operator::Subtract => a.checked_sub(b),
                    Operator::Multiply => a.checked_mul(b),
                    Operator::Min => Some(a.min(b)),
                    Operator::Max => Some(a.max(b)),
                    Operator::Modulo if b > 0 => Some(a.rem_euclid(b)),
                    Operator::Power => a.checked_pow(b.try_into().ok()?),
                    _ => None,
                }
            }
            Self::CompareFractions(comparison, pair) => {
                let ordering = pair[0].value(state)?.compare(pair[1].value(state)?);
                Some(comparison.accepts(ordering).into())
            }
            Self::Round(function, operand) => operand.value(state)?.round(*function),
            Self::Constant(_) | Self::Field { .. } | Self::Window(_) | Self::Exact => None,
        }
    }
}

/// It is not reduced, and its denominator is positive.
#[derive(Clone, Copy)]
struct Fraction {
    numerator: i64,
    denominator: i64,
}

impl Fraction {
    fn new(numerator: i64, denominator: i64) -> Self {
        Self {
            numerator,
            denominator,
        }
    }

    fn compare(self, other: Self) -> Ordering {
        let wide = |a: i64, b: i64| i128::from(a) * i128::from(b);
        wide(self.numerator, other.denominator).cmp(&wide(other.numerator, self.denominator))
    }

    fn round(self, function: Function) -> Option<i64> {
        let floor = self.numerator.div_euclid(self.denominator);
        let rest = self.numerator.rem_euclid(self.denominator);
        match function {
            Function::Floor => Some(floor),
            Function::Ceil => floor.checked_add((rest > 0).into()),
            Function::Round => floor.checked_add((rest >= self.denominator - rest).into()),
            Function::ToReal => None,
        }
    }

    /// `a/b operator c/d`, unless that overflows or has no value.
    fn apply(self, operator: Operator, other: Self) -> Option<Self> {
        let [a, b] = [self.numerator, self.denominator];
        let [c, d] = [other.numerator, other.denominator];
        Some(match operator {
            Operator::Add => Self::new(
                a.checked_mul(d)?.checked_add(c.checked_mul(b)?)?,
                b.checked_mul(d)?,
            ),
            Operator::Subtract => self.apply(Operator::Add, Self::new(c.checked_neg()?, d))?,
            Operator::Multiply => Self::new(a.checked_mul(c)?, b.checked_mul(d)?),
            Operator::Divide if c != 0 => self.apply(
                Operator::Multiply,
                Self::new(d * c.signum(), c.checked_abs()?),
            )?,
            Operator::Power if d == 1 && c < 0 => {
                let reciprocal = self.apply(operator, Self::new(c.checked_neg()?, 1))?;
                Self::new(1, 1).apply(Operator::Divide, reciprocal)?
            }
            Operator::Power if d == 1 => {
                let exponent = c.try_into().ok()?;
                Self::new(a.checked_pow(exponent)?, b.checked_pow(exponent)?)
            }
            Operator::Min => std::cmp::min_by(self, other, |x, y| x.compare(*y)),
            Operator::Max => std::cmp::max_by(self, other, |x, y| x.compare(*y)),
            _ => return None,
        })
    }
}

#[derive(Clone)]
enum FractionCode {
    Constant(Fraction),
    Integer(Code),
    Ite(Code, Box<[FractionCode; 2]>),
    Binary(Operator, Box<[FractionCode; 2]>),
}

impl FractionCode {
    fn new(expr: &Expr, layout: &Layout) -> Self {
        let pair = |a, b| Box::new([Self::new(a, layout), Self::new(b, layout)]);
        match expr {
            _ if expr.kind() != Type::Real => Self::Integer(Code::new(expr, layout)),
            Expr::Real(value) => {
                match (value.numerator().try_into(), value.denominator().try_into()) {
                    (Ok(above), Ok(below)) => Self::Constant(Fraction::new(above, below)),
                    _ => Self::Integer(Code::Exact),
                }
            }
            Expr::Ite(parts) => Self::Ite(Code::new(&parts[0], layout), pair(&parts[1], &parts[2])),
            Expr::Binary(operator, both) => Self::Binary(*operator, pair(&both[0], &both[1])),
            Expr::Unary(Function::ToReal, operand) => Self::new(operand, layout),
            _ => Self::Integer(Code::Exact),
        }
    }

    fn value(&self, state: &[u64]) -> Option<Fraction> {
        match self {
            Self::Constant(value) => Some(*value),
            Self::Integer(code) => Some(Fraction::new(code.value(state)?, 1)),
            Self::Ite(condition, arms) => {
                arms[usize::from(condition.value(state)? == 0)].value(state)
            }
            Self::Binary(operator, pair) => pair[0]
                .value(state)?
                .apply(*operator, pair[1].value(state)?),
        }
    }
}
