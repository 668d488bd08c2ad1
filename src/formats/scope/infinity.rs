//! Divisions by zero that PRISM and Storm read as infinite.
//!
//! Both compute in doubles, where `6/t` is infinite at `t=0`, and so `6/t<10` is false there. An
//! [`Expr`] has no infinite values. So an operation that can take an infinite operand to a finite
//! result is built as a case distinction: a comparison, `min`, `max`, and a division by such an
//! operand. `6/t<10` becomes `t!=0 & 6/t<10`. That is an ordinary expression, on which all views of
//! a model agree.
//!
//! What is no number in doubles (`0/0`, infinity less infinity, 0 times infinity) stays without a
//! value, and so does an infinity that reaches anything else, such as a probability or `floor`.

use crate::model::expr::{Comparison, Memo, Operator, Value};
use crate::model::{Expr, Layout};

/// Where a number is infinite. Both conditions have a value wherever the number is finite or
/// infinite, and neither is true anywhere else.
#[derive(Clone)]
struct Infinite {
    positive: Expr,
    negative: Expr,
}

impl Infinite {
    const NEVER: Self = Self {
        positive: Expr::Bool(false),
        negative: Expr::Bool(false),
    };

    fn is_never(&self) -> bool {
        self.positive == Expr::Bool(false) && self.negative == Expr::Bool(false)
    }

    fn either(&self) -> Expr {
        Expr::or([self.positive.clone(), self.negative.clone()])
    }
}

/// A number that may be infinite. Its parts are cheap to copy.
struct Operand {
    value: Expr,
    infinite: Infinite,
}

fn against_zero(test: Comparison, number: &Expr) -> Expr {
    Expr::compare(test, number.clone(), Expr::Int(0))
}

fn both(one: &Expr, other: &Expr) -> Expr {
    Expr::and([one.clone(), other.clone()])
}

impl Operand {
    fn new(value: &Expr, infinite: Infinite) -> Self {
        Self {
            value: value.clone().share(),
            infinite,
        }
    }

    /// It has no value where the number is neither finite nor infinite.
    fn is_finite(&self) -> Expr {
        let has_value = match self.value.operands() {
            [] => Expr::Bool(true),
            _ => Expr::compare(Comparison::Equal, self.value.clone(), self.value.clone()),
        };
        Expr::and([Expr::not(self.infinite.either()), has_value])
    }

    fn is_positive(&self) -> Expr {
        self.has_sign(Comparison::Greater, &self.infinite)
    }

    fn is_negative(&self) -> Expr {
        self.has_sign(Comparison::Less, &self.opposite_infinities())
    }

    /// Whether it is the positive one of `infinite`, or finite and passes `test` against 0.
    fn has_sign(&self, test: Comparison, infinite: &Infinite) -> Expr {
        let is_not_opposite = Expr::not(infinite.negative.clone());
        let passes = Expr::and([is_not_opposite, against_zero(test, &self.value)]);
        Expr::or([infinite.positive.clone(), passes]).share()
    }

    fn opposite_infinities(&self) -> Infinite {
        Infinite {
            positive: self.infinite.negative.clone(),
            negative: self.infinite.positive.clone(),
        }
    }

    /// The opposite number, as far as its infinities and [`Self::is_finite`] go.
    fn mirrored(&self) -> Self {
        Self::new(&self.value, self.opposite_infinities())
    }

    /// Whether it is greater than `other`, and at least one of them is infinite.
    fn infinitely_exceeds(&self, other: &Self) -> Expr {
        let is_below_top = Expr::or([other.infinite.negative.clone(), other.is_finite()]);
        Expr::or([
            both(&self.infinite.positive, &is_below_top),
            both(&other.infinite.negative, &self.is_finite()),
        ])
    }

    /// The infinities of this number less `other`.
    fn difference(&self, other: &Self) -> Infinite {
        Infinite {
            positive: self.infinitely_exceeds(other),
            negative: other.infinitely_exceeds(self),
        }
    }

    /// The infinities of a product or quotient with an operand of the given signs, which is
    /// infinite under the condition `is_infinite` if it is a number at all.
    fn scaled(&self, is_infinite: &Expr, positive: &Expr, negative: &Expr) -> Infinite {
        let signs = |with_positive, with_negative| {
            let cases = [
                both(&self.is_positive(), with_positive),
                both(&self.is_negative(), with_negative),
            ];
            both(is_infinite, &Expr::or(cases))
        };
        Infinite {
            positive: signs(positive, negative),
            negative: signs(negative, positive),
        }
    }
}

/// A condition under which `number`, if it is 0, is surely not the -0 of doubles. A division by that
/// has the other sign, and the tools do not agree on when it arises. A constant 0 is positive.
fn zero_is_positive(number: &Expr, known: &Memo<Expr>) -> Expr {
    let inner = |operand| zero_is_positive(operand, known);
    match number {
        Expr::Shared(shared) => known.of(shared, |part| zero_is_positive(part, known).share()),
        Expr::Binary(Operator::Subtract, parts) if parts[0] == Expr::Int(0) => Expr::Bool(false),
        // Two equal numbers that are not 0 have the difference +0.
        Expr::Binary(Operator::Subtract, parts) => Expr::or([
            inner(&parts[0]),
            against_zero(Comparison::Unequal, &parts[1]),
        ]),
        Expr::Binary(Operator::Add, parts) => Expr::or(parts.iter().map(inner)),
        Expr::Binary(Operator::Multiply | Operator::Divide, parts) => {
            let signs = parts
                .iter()
                .map(|part| against_zero(Comparison::AtLeast, part));
            Expr::and(signs.chain(parts.iter().map(inner)))
        }
        Expr::Binary(Operator::Min | Operator::Max, parts) => Expr::and(parts.iter().map(inner)),
        Expr::Ite(parts) => Expr::and(parts[1..].iter().map(inner)),
        Expr::Unary(_, operand) => inner(operand),
        _ => Expr::Bool(true),
    }
}

/// Builds operations on numbers that may be infinite, and remembers where shared parts are.
#[derive(Clone, Default)]
pub(super) struct Infinities {
    known: Memo<Infinite>,
    positive_zeros: Memo<Expr>,
}

impl Infinities {
    fn of(&self, number: &Expr) -> Infinite {
        let found = match number {
            Expr::Shared(shared) => return self.known.of(shared, |part| self.of(part)),
            Expr::Ite(parts) => {
                let then = self.of(&parts[1]);
                let otherwise = self.of(&parts[2]);
                if then.is_never() && otherwise.is_never() {
                    return Infinite::NEVER;
                }
                let condition = parts[0].clone().share();
                Infinite {
                    positive: Expr::ite(condition.clone(), then.positive, otherwise.positive),
                    negative: Expr::ite(condition, then.negative, otherwise.negative),
                }
            }
            Expr::Binary(operator, parts) => self.of_operation(*operator, &parts[0], &parts[1]),
            _ => Infinite::NEVER,
        };
        Infinite {
            positive: found.positive.share(),
            negative: found.negative.share(),
        }
    }

    /// The operation is one that [`Self::binary`] has built, and so counts only where it is not
    /// finite in spite of an infinite operand.
    fn of_operation(&self, operator: Operator, left: &Expr, right: &Expr) -> Infinite {
        let is_nonzero =
            |divisor: &Expr| against_zero(Comparison::Equal, divisor) == Expr::Bool(false);
        let may_divide_by_zero = operator == Operator::Divide && !is_nonzero(right);
        let Some([left, right]) = self.operands(left, right, may_divide_by_zero) else {
            return Infinite::NEVER;
        };
        match operator {
            Operator::Add => left.difference(&right.mirrored()),
            Operator::Subtract => left.difference(&right),
            Operator::Min => Infinite {
                positive: Expr::Bool(false),
                ..left.difference(&right.mirrored())
            },
            Operator::Max => Infinite {
                negative: Expr::Bool(false),
                ..left.difference(&right.mirrored())
            },
            Operator::Multiply => {
                let is_infinite = Expr::or([left.infinite.either(), right.infinite.either()]);
                left.scaled(&is_infinite, &right.is_positive(), &right.is_negative())
            }
            Operator::Divide => {
                let divisor = |test| against_zero(test, &right.value);
                let is_zero = divisor(Comparison::Equal);
                let is_positive = match zero_is_positive(&right.value, &self.positive_zeros) {
                    Expr::Bool(true) => divisor(Comparison::AtLeast),
                    condition => {
                        Expr::or([divisor(Comparison::Greater), both(&is_zero, &condition)])
                    }
                };
                let is_infinite = Expr::or([is_zero, left.infinite.either()]);
                left.scaled(&is_infinite, &is_positive, &divisor(Comparison::Less))
            }
            Operator::Modulo | Operator::Power | Operator::Log => Infinite::NEVER,
        }
    }

    /// The two numbers with their infinities. `None` if neither has any, unless they are `needed`.
    fn operands(&self, left: &Expr, right: &Expr, needed: bool) -> Option<[Operand; 2]> {
        let of_left = self.of(left);
        let of_right = self.of(right);
        (needed || !of_left.is_never() || !of_right.is_never())
            .then(|| [Operand::new(left, of_left), Operand::new(right, of_right)])
    }

    /// The comparison of two numbers, or `None` if neither is ever infinite.
    pub(super) fn compare(&self, test: Comparison, left: &Expr, right: &Expr) -> Option<Expr> {
        use std::cmp::Ordering::{Equal, Greater, Less};
        let finite = || Expr::compare(test, left.clone(), right.clone());
        let [left, right] = self.operands(left, right, false)?;
        let are_alike = Expr::or([
            both(&left.infinite.positive, &right.infinite.positive),
            both(&left.infinite.negative, &right.infinite.negative),
        ]);
        let mut accepted = Vec::new();
        let mut not_rejected = Vec::new();
        for (ordering, condition) in [
            (Greater, left.infinitely_exceeds(&right)),
            (Less, right.infinitely_exceeds(&left)),
            (Equal, are_alike),
        ] {
            match test.accepts(ordering) {
                true => accepted.push(condition),
                false => not_rejected.push(Expr::not(condition)),
            }
        }
        not_rejected.push(finite());
        accepted.push(Expr::and(not_rejected));
        Some(Expr::or(accepted))
    }

    /// The operation on two numbers, or `None` if no infinite operand can give a finite result.
    pub(super) fn binary(&self, operator: Operator, left: &Expr, right: &Expr) -> Option<Expr> {
        match operator {
            Operator::Min | Operator::Max => {
                let [left, right] = self.operands(left, right, false)?;
                let loses = |operand: &Operand| match operator {
                    Operator::Min => operand.infinite.positive.clone(),
                    _ => operand.infinite.negative.clone(),
                };
                let plain = Expr::binary(operator, left.value.clone(), right.value.clone());
                let unless_left_loses = Expr::ite(loses(&right), left.value.clone(), plain);
                Some(Expr::ite(loses(&left), right.value, unless_left_loses))
            }
            Operator::Divide => {
                let divisor = Some(self.of(right)).filter(|infinite| !infinite.is_never())?;
                let dividend = left.clone().share();
                // This is 0 if the dividend is finite.
                let zero = Expr::binary(Operator::Multiply, dividend.clone(), Expr::Int(0));
                let plain = Expr::binary(operator, dividend, right.clone());
                Some(Expr::ite(divisor.either(), zero, plain))
            }
            _ => None,
        }
    }

    /// The dividend, if `quotient` is a division by `divisor`.
    pub(super) fn dividend<'a>(&self, quotient: &'a Expr, divisor: &Expr) -> Option<&'a Expr> {
        let plain = match quotient {
            Expr::Ite(parts) => &parts[2],
            _ => quotient,
        };
        let Expr::Binary(Operator::Divide, parts) = plain else {
            return None;
        };
        let rebuilt = || self.binary(Operator::Divide, &parts[0], divisor);
        let is_whole = std::ptr::eq(plain, quotient) || rebuilt().as_ref() == Some(quotient);
        (parts[1] == *divisor && is_whole).then_some(&parts[0])
    }

    /// The simplest expression with the same infinite value as `constant`, if that has one.
    pub(super) fn simplest(&self, constant: &Expr) -> Option<Expr> {
        let infinite = self.of(constant);
        let holds =
            |condition: Expr| condition.evaluate(&Layout::default(), &[]) == Ok(Value::Bool(true));
        let sign = i64::from(holds(infinite.positive)) - i64::from(holds(infinite.negative));
        (sign != 0).then(|| Expr::binary(Operator::Divide, Expr::Int(sign), Expr::Int(0)))
    }
}
