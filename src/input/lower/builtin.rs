//! The constants, types and functions that UPPAAL predefines. A model's own names hide them.

use std::f64::consts;

use super::Lowerer;
use super::scope::Entity;
use super::types::{Qualified, Type};
use super::value::{Cause, Value};
use crate::input::diagnostic::{Fallible, fail};
use crate::input::source::Span;
use crate::input::syntax::ast;
use crate::model::float::Function;
use crate::model::{CheckKind, Interval, Op};

#[derive(Clone, Copy)]
pub enum Builtin {
    Abs,
    /// `fint`
    Truncate,
    /// `ilogb`
    Exponent,
    /// `fma`
    MultiplyAdd,
    Assert,
    Mathematical(Function),
    LeftOut(Cause),
}

pub fn is_builtin(name: &str) -> bool {
    integer(name).is_some() || entity(name).is_some()
}

pub fn integer(name: &str) -> Option<i32> {
    Some(match name {
        "INT8_MIN" => -128,
        "INT8_MAX" => 127,
        "UINT8_MAX" => 255,
        "INT16_MIN" => -32768,
        "INT16_MAX" => 32767,
        "UINT16_MAX" => 65535,
        "INT32_MIN" => i32::MIN,
        "INT32_MAX" => i32::MAX,
        _ => return None,
    })
}

/// All but the [integers](integer), which need a place in the network's code.
pub fn entity(name: &str) -> Option<Entity> {
    let real = |value| Entity::Value(Value::Real(value));
    let ty = |ty| Entity::Type(Qualified { ty, constant: false, meta: false });
    let range = |min, max| ty(Type::Int(Interval { min, max }));
    Some(match name {
        "int8_t" => range(-128, 127),
        "uint8_t" => range(0, 255),
        "int16_t" => range(-32768, 32767),
        "uint16_t" => range(0, 65535),
        "int32_t" => range(i32::MIN, i32::MAX),
        "double" => ty(Type::Real),
        "string" => ty(Type::Text),
        "FLT_MIN" => real(f32::MIN_POSITIVE.into()),
        "FLT_MAX" => real(f32::MAX.into()),
        "DBL_MIN" => real(f64::MIN_POSITIVE),
        "DBL_MAX" => real(f64::MAX),
        "M_PI" => real(consts::PI),
        "M_PI_2" => real(consts::FRAC_PI_2),
        "M_PI_4" => real(consts::FRAC_PI_4),
        "M_E" => real(consts::E),
        "M_LOG2E" => real(consts::LOG2_E),
        "M_LOG10E" => real(consts::LOG10_E),
        "M_LN2" => real(consts::LN_2),
        "M_LN10" => real(consts::LN_10),
        "M_1_PI" => real(consts::FRAC_1_PI),
        "M_2_PI" => real(consts::FRAC_2_PI),
        "M_2_SQRTPI" => real(consts::FRAC_2_SQRT_PI),
        "M_SQRT2" => real(consts::SQRT_2),
        "M_SQRT1_2" => real(consts::FRAC_1_SQRT_2),
        _ => Entity::Builtin(function(name)?),
    })
}

fn function(name: &str) -> Option<Builtin> {
    Some(match name {
        "abs" => Builtin::Abs,
        "fint" => Builtin::Truncate,
        "ilogb" => Builtin::Exponent,
        "assert" => Builtin::Assert,
        "fma" => Builtin::MultiplyAdd,
        "fpclassify" | "isunordered" => Builtin::LeftOut(Cause::Function),
        "random" | "normal" | "random_normal" | "random_poisson" | "random_arcsine"
        | "random_beta" | "random_gamma" | "random_tri" | "random_weibull" => {
            Builtin::LeftOut(Cause::Random)
        }
        _ => Builtin::Mathematical(Function::named(name)?),
    })
}

impl Lowerer<'_> {
    /// The value of a constant number.
    pub(super) fn as_real(&self, value: &Value) -> Option<f64> {
        match value {
            Value::Real(known) => Some(*known),
            Value::Int(id) => self.as_constant(*id).map(f64::from),
            _ => None,
        }
    }

    pub(super) fn builtin_call(
        &mut self,
        function: Builtin,
        arguments: &[ast::Expr],
        span: Span,
    ) -> Fallible<Value> {
        let mut values = Vec::new();
        for argument in arguments {
            let freeze =
                |this: &mut Self| values.iter_mut().for_each(|value| this.freeze_value(value));
            let value = self.later(|this| this.operand(argument), freeze)?;
            values.push(value);
        }
        match (function, &values[..]) {
            (Builtin::Abs, &[Value::Int(id)]) => {
                let id = if self.program.facts.depth(id) > 2 { self.freeze(id) } else { id };
                let negative = self.with_constant(Op::Mul, id, -1);
                Ok(Value::Int(self.binary(Op::Max, id, negative)))
            }
            (Builtin::Abs, [_]) => self.apply_named("fabs", values, span),
            (Builtin::Truncate, [value]) => self.truncate(value.clone(), span),
            (Builtin::Exponent, [_]) => {
                let exponent = self.apply_named("logb", values, span)?;
                self.truncate(exponent, span)
            }
            (Builtin::MultiplyAdd, [a, b, c]) => {
                self.fused_multiply_add([a, b, c].map(Value::clone), span)
            }
            (Builtin::Assert, [condition]) => {
                let condition = self.integer(condition.clone(), span)?;
                let holds = self.truth(condition);
                let checked = self.checked(holds, CheckKind::Assertion, Interval::exactly(1), span);
                self.emit_checks(checked);
                Ok(Value::Void)
            }
            (Builtin::Mathematical(f), _) if values.len() == f.arity() => {
                self.apply(f, values, span)
            }
            (Builtin::LeftOut(cause), _) => Ok(self.leave_out(values, cause)),
            _ => fail(span, "this call has the wrong number of arguments"),
        }
    }
}
