//! `P(v).x` in a query, where `v` is no constant: the member of whichever process that is.

use super::Lowerer;
use super::automaton::combination_count;
use super::object::{DynamicIndex, Object};
use super::types::{Size, Sort};
use super::value::Value;
use crate::input::diagnostic::{Fallible, RawDiagnostic};
use crate::input::source::Span;
use crate::input::syntax::ast::{self, Name};
use crate::model::{CheckKind, Expr, ExprId, Id, Interval, Op, ProcessId};

const UNEVEN: &str =
    "a member whose type or place differs between the processes that a variable picks";

impl Lowerer<'_> {
    /// The template's processes follow `first`, one for each combination of values in `ranges`.
    pub(super) fn member_of_chosen(
        &mut self,
        (ranges, first): (Vec<Interval>, ProcessId),
        arguments: &[ast::Expr],
        name: Name,
    ) -> Fallible<Value> {
        let mut position = self.constant(0);
        for (argument, &range) in arguments.iter().zip(&ranges) {
            let value = self.int_expr(argument)?;
            let value = self.checked(value, CheckKind::Index, range, argument.span);
            let offset = self.with_constant(Op::Sub, value, range.min);
            let earlier = self.with_constant(Op::Mul, position, range.count() as i32);
            position = self.binary(Op::Add, earlier, offset);
        }
        let mut members = Vec::new();
        for process in (first.index()..).take(combination_count(&ranges)).map(ProcessId::new) {
            self.charge_work(4, name.span)?;
            let member = self.member(process, self.text(name.symbol), name.span)?;
            members.push(self.entity_value(member, name)?);
        }
        match &members[0] {
            Value::Object(object) if !object.ty.is_plain() => {
                indexed_clocks(object, &members, position, name.span)
            }
            Value::Object(object) if object.ty.nesting() > 0 => {
                // A type can depend on the arguments of its process.
                if !members
                    .iter()
                    .all(|member| matches!(member, Value::Object(o) if o.ty == object.ty))
                {
                    return Err(RawDiagnostic::unsupported(name.span, UNEVEN));
                }
                let copy = self.scratch_object(&object.ty, name.span)?;
                self.clear(&copy);
                for (number, member) in (0..).zip(members) {
                    let (stmts, ()) = self.capture(|this| this.store(&copy, member, name.span))?;
                    let is_chosen = self.with_constant(Op::Eq, position, number);
                    self.emit_if(is_chosen, stmts, Vec::new());
                }
                Ok(Value::Object(copy.read_only()))
            }
            _ => {
                let mut chosen = self.constant(0);
                for (number, member) in (0..).zip(members) {
                    let value = self.integer(member, name.span)?;
                    let is_chosen = self.with_constant(Op::Eq, position, number);
                    chosen = self.add(Expr::If(is_chosen, value, chosen));
                }
                Ok(Value::Int(chosen))
            }
        }
    }
}

/// The clocks of a template's processes mostly lie evenly apart, like the elements of an array.
fn indexed_clocks(first: &Object, all: &[Value], position: ExprId, span: Span) -> Fallible<Value> {
    let offset = |member: &Value| match member {
        Value::Object(object) if object.ty == first.ty => {
            object.base.of(Sort::Clock).checked_sub(first.base.of(Sort::Clock))
        }
        _ => None,
    };
    let stride = all.get(1).and_then(offset).unwrap_or(0);
    let size = first.ty.size();
    let is_even = (0..).zip(all).all(|(number, member)| offset(member) == Some(number * stride));
    if !is_even || size != Size::only(Sort::Clock, size.of(Sort::Clock)) {
        return Err(RawDiagnostic::unsupported(span, UNEVEN));
    }
    let index = DynamicIndex {
        value: position,
        len: all.len() as u32,
        stride: Size::only(Sort::Clock, stride),
    };
    Ok(Value::Object(Object { indices: vec![index], ..first.clone() }))
}
