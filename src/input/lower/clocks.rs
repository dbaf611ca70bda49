//! Comparisons of clocks, assignments to them, and their rates.

use rustc_hash::{FxHashMap, FxHashSet};

use super::object::Object;
use super::types::{Sort, Type};
use super::value::{Cause, ClockSum, Value};
use super::{Context, Lowerer};
use crate::dbm::{Clock, MAX_CONSTANT};
use crate::input::diagnostic::{Fallible, Kind, RawDiagnostic, fail};
use crate::input::source::Span;
use crate::input::syntax::ast::{self, Operator};
use crate::model::{
    CheckKind, Comparison, Conjunct, Expr, ExprId, Formula, Interval, LocationId, Network, Op,
    ProcessId, Rate, Stmt,
};

/// A clock with a rate other than 0 and 1, or a fractional value is harmless as long as nothing reads it.
#[derive(Clone, Default)]
pub struct ClockUse {
    irregular: FxHashMap<Clock, Box<RawDiagnostic>>,
    read: FxHashSet<Clock>,
}

impl ClockUse {
    /// Fails if what was lowered since the last call reads an irregular clock.
    pub fn settle(&mut self) -> Fallible<()> {
        let problems = self.read.drain().filter_map(|clock| self.irregular.get(&clock));
        problems.min_by_key(|problem| problem.span.start).cloned().map_or(Ok(()), Err)
    }

    pub fn note_read(&mut self, clock: Clock) {
        self.read.insert(clock);
    }
}

/// The sum or difference of the clocks of two sums, if that is still one clock less another.
fn merge(a: ClockSum, b: ClockSum, subtract: bool) -> Option<[Option<Object>; 2]> {
    let (b_plus, b_minus) = if subtract { (b.minus, b.plus) } else { (b.plus, b.minus) };
    let single =
        |a: Option<Object>, b: Option<Object>| (a.is_none() || b.is_none()).then(|| a.or(b));
    Some([single(a.plus, b_plus)?, single(a.minus, b_minus)?])
}

impl Lowerer<'_> {
    pub(super) fn freeze_clock_sum(&mut self, sum: &mut ClockSum) {
        sum.plus.iter_mut().chain(&mut sum.minus).for_each(|clock| self.freeze_indices(clock));
        sum.offset = self.freeze(sum.offset);
    }

    fn clock_sum(&mut self, value: Value) -> Option<ClockSum> {
        let offset = match value {
            Value::Clocks(sum) => return Some(*sum),
            Value::Int(id) => id,
            Value::Real(real) if f64::from(real as i32) == real => self.constant(real as i32),
            _ => return None,
        };
        Some(ClockSum { plus: None, minus: None, offset })
    }

    /// Anything beyond difference constraints is floating-point arithmetic to UPPAAL.
    pub(super) fn operate_on_clocks(
        &mut self,
        operator: Operator,
        left: Value,
        right: Value,
        span: Span,
    ) -> Fallible<Value> {
        let cause = [&left, &right].into_iter().find_map(|side| match *side {
            Value::Real(_) | Value::Double(_) => None,
            _ => side.obstacle_as_number(),
        });
        let operands = [left.clone(), right.clone()];
        let left_out =
            |this: &mut Self| this.leave_out(operands, cause.unwrap_or(Cause::ClockArithmetic));
        let (Some(left), Some(right)) = (self.clock_sum(left), self.clock_sum(right)) else {
            return Ok(left_out(self));
        };
        let a = left.offset;
        let b = right.offset;
        let Some([plus, minus]) = merge(left, right, operator != Operator::Add) else {
            return Ok(left_out(self));
        };
        if matches!(operator, Operator::Add | Operator::Sub) {
            let offset = self.arithmetic(operator, a, b, span);
            return Ok(Value::Clocks(Box::new(ClockSum { plus, minus, offset })));
        }
        let below = |this: &mut Self, strict| this.compare([&plus, &minus], strict, [b, a], span);
        let above = |this: &mut Self, strict| this.compare([&minus, &plus], strict, [a, b], span);
        Ok(Value::Formula(match operator {
            Operator::Lt | Operator::Le => below(self, operator == Operator::Lt)?,
            Operator::Gt | Operator::Ge => above(self, operator == Operator::Gt)?,
            Operator::Eq => Formula::And(vec![below(self, false)?, above(self, false)?]),
            Operator::Ne => Formula::Or(vec![below(self, true)?, above(self, true)?]),
            _ => return Ok(left_out(self)),
        }))
    }

    fn clock_candidates(
        &mut self,
        clock: &Option<Object>,
        span: Span,
    ) -> Fallible<Vec<(ExprId, Clock)>> {
        let Some(clock) = clock else { return Ok(vec![(self.constant(1), Clock::ZERO)]) };
        let candidates = self.candidates(clock, Sort::Clock, span)?;
        Ok(candidates.into_iter().map(|(when, number)| (when, Clock(number))).collect())
    }

    /// Each pair of clocks that two indexed clocks may be, with the condition under which it is.
    fn clock_pairs(
        &mut self,
        [first, second]: [&Option<Object>; 2],
        span: Span,
    ) -> Fallible<Vec<(ExprId, Clock, Clock)>> {
        let firsts = self.clock_candidates(first, span)?;
        let seconds = self.clock_candidates(second, span)?;
        self.charge_work(firsts.len() * seconds.len() * 4, span)?;
        let mut pairs = Vec::with_capacity(firsts.len() * seconds.len());
        for &(when_first, first) in &firsts {
            for &(when_second, second) in &seconds {
                pairs.push((self.add(Expr::And(when_first, when_second)), first, second));
            }
        }
        Ok(pairs)
    }

    /// `clocks[0] - clocks[1] ≺ terms[0] - terms[1]`
    fn compare(
        &mut self,
        clocks: [&Option<Object>; 2],
        strict: bool,
        terms: [ExprId; 2],
        span: Span,
    ) -> Fallible<Formula> {
        terms.into_iter().try_for_each(|term| self.check_clock_constant(term, span))?;
        let bound = self.binary(Op::Sub, terms[0], terms[1]);
        self.check_clock_constant(bound, span)?;
        let mut cases = Vec::new();
        for (when, left, right) in self.clock_pairs(clocks, span)? {
            let test = if left == right {
                let zero = self.constant(0);
                Formula::Data(self.binary(if strict { Op::Lt } else { Op::Le }, zero, bound))
            } else {
                self.program.clock_use.read.extend([left, right]);
                Formula::Clock(Comparison { left, right, strict, bound })
            };
            if self.as_constant(when).is_some() {
                return Ok(test);
            }
            cases.push(Formula::Or(vec![Formula::Data(self.add(Expr::Not(when))), test]));
        }
        Ok(Formula::And(cases))
    }

    fn check_clock_constant(&self, id: ExprId, span: Span) -> Fallible<()> {
        match self.as_constant(id) {
            Some(value) if value.unsigned_abs() > MAX_CONSTANT.unsigned_abs() => {
                let message = format!(
                    "limit exceeded: a clock's constant, {value}, is beyond ±{MAX_CONSTANT}"
                );
                fail(span, message)
            }
            _ => Ok(()),
        }
    }

    pub(super) fn set_clock(&mut self, target: &Object, value: Value, span: Span) -> Fallible<()> {
        let loaded = self.load(value);
        if matches!(loaded, Value::Object(_) | Value::Void | Value::Formula(_)) {
            return Err(loaded.mismatch("a value for a clock", span));
        }
        // Computing the doubles gives an integer after all.
        if let Value::Opaque(cause @ Cause::Truncation) = loaded {
            return Err(cause.unsupported(span));
        }
        let irregular = |this: &mut Self, construct| {
            this.discard(Value::Object(target.clone()));
            this.discard(loaded.clone());
            this.mark_irregular(target, construct, span)
        };
        let Some(ClockSum { plus: source, minus: None, offset }) = self.clock_sum(loaded.clone())
        else {
            return irregular(self, "a clock that is set to a floating-point value");
        };
        if self.mode.computes_doubles && self.reads_a_stand_in(offset) {
            return irregular(self, "a clock whose value depends on a double in the state");
        }
        if source.is_some() && self.range(offset).min < 0 {
            return irregular(self, "a copy of a clock with an offset that may be negative");
        }
        let value = self.checked(offset, CheckKind::ClockValue, Interval::NON_NEGATIVE, span);
        self.check_clock_constant(value, span)?;
        // Setting a clock changes no condition, so the cases need not nest.
        for (when, clock, source) in self.clock_pairs([&Some(target.clone()), &source], span)? {
            self.program.clock_use.note_read(source);
            let (set, ()) = self.capture(|this| {
                this.emit(Stmt::SetClock { clock, source, value });
                Ok(())
            })?;
            self.emit_if(when, set, Vec::new());
        }
        Ok(())
    }

    pub(super) fn mark_irregular(
        &mut self,
        clock: &Object,
        construct: &str,
        span: Span,
    ) -> Fallible<()> {
        for (_, number) in self.candidates(clock, Sort::Clock, span)? {
            let known = self.program.clock_use.irregular.entry(Clock(number));
            known.or_insert_with(|| RawDiagnostic::unsupported(span, construct));
        }
        Ok(())
    }

    /// `clock' == rate`, as a condition that stops the clock unless the rate is 1.
    pub(super) fn rate(
        &mut self,
        clock: &ast::Expr,
        rate: &ast::Expr,
        span: Span,
    ) -> Fallible<Value> {
        let object = self.value(clock)?.into_object("a clock", clock.span)?;
        let stops = match object.ty {
            Type::Real => None,
            Type::Clock => self.stops(object, rate, span)?,
            _ => return Err(Value::Object(object).mismatch("a clock", clock.span)),
        };
        // The rate of a clock that nothing reads is left out, but not its faults.
        let checks = self.try_lower(|this| this.checks_of(&[clock, rate]))?.unwrap_or_default();
        let holds = self.constant(1);
        let checked =
            if checks.is_empty() { Value::Int(holds) } else { self.enclose(checks, holds, span)? };
        let Some(mut stops) = stops else { return Ok(checked) };
        if let Value::Int(checked) = checked
            && checked != holds
        {
            stops.insert(0, Formula::Data(checked));
        }
        Ok(Value::Formula(Formula::And(stops)))
    }

    /// For each clock that the object may be, a condition that stops it. `None` if it always runs,
    /// or is irregular.
    fn stops(
        &mut self,
        object: Object,
        rate: &ast::Expr,
        span: Span,
    ) -> Fallible<Option<Vec<Formula>>> {
        let lower = |this: &mut Self| this.capture(|this| this.operand(rate));
        let (stmts, rate) = match self.with_doubles_if_needed(lower) {
            Err(problem) if problem.kind == Kind::Unsupported => {
                (Vec::new(), Value::Opaque(Cause::Variable))
            }
            lowered => lowered?,
        };
        let rate = match (self.as_real(&rate), rate) {
            (Some(1.0), _) => return Ok(None),
            _ if self.mode.context == Context::InvariantWithoutRates => {
                self.mark_irregular(&object, "a rate under a disjunction or a negation", span)?;
                return Ok(None);
            }
            (Some(0.0), _) => self.constant(0),
            (None, Value::Int(rate)) if stmts.is_empty() => {
                self.checked(rate, CheckKind::Rate, Interval::BOOLEAN, span)
            }
            _ => {
                self.mark_irregular(&object, "a clock whose rate is neither 0 nor 1", span)?;
                return Ok(None);
            }
        };
        let zero = self.constant(0);
        let mut stops = Vec::new();
        for (when, clock) in self.clock_candidates(&Some(object), span)? {
            let other = self.add(Expr::Not(when));
            let runs = self.add(Expr::Or(other, rate));
            let stop = Formula::Clock(Comparison::stopping(clock, zero));
            stops.push(Formula::Or(vec![Formula::Data(runs), stop]));
        }
        Ok(Some(stops))
    }

    /// Sets the rates of an invariant aside, until it is known which clocks are read.
    pub(super) fn extract_rates(&mut self, process: ProcessId, location: LocationId) {
        let Network { processes, unread_rates, .. } = &mut *self.network;
        processes[process].locations[location].invariant.retain(|&test| {
            let Conjunct::Clock { when: stops, comparison } = test else { return true };
            let Some(clock) = comparison.stopped_clock() else { return true };
            unread_rates.push(Rate { process, location, clock, stops });
            false
        });
    }

    /// Once the whole model is lowered.
    pub(super) fn settle_clocks(&mut self) -> Fallible<()> {
        let read = &self.program.clock_use.read;
        self.network.apply_rates(|rate| read.contains(&rate.clock));
        self.program.clock_use.settle()
    }
}
