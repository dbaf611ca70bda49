//! The constants, types and functions that UPPAAL predefines. A model's own names hide them.

use std::f64::consts;

use super::Lowerer;
use super::types::Type;
use super::value::{Cause, Value};
use crate::input::diagnostic::{Fallible, RawDiagnostic};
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

pub enum Definition {
    Int(i32),
    Real(f64),
    Type(Type),
    Function(Builtin),
}

pub fn is_builtin(name: &str) -> bool {
    lookup(name).is_some()
}

pub fn lookup(name: &str) -> Option<Definition> {
    use Definition::{Int, Real};
    let range = |min, max| Definition::Type(Type::Int(Interval { min, max }));
    Some(match name {
        "INT8_MIN" => Int(-128),
        "INT8_MAX" => Int(127),
        "UINT8_MAX" => Int(255),
        "INT16_MIN" => Int(-32768),
        "INT16_MAX" => Int(32767),
        "UINT16_MAX" => Int(65535),
        "INT32_MIN" => Int(i32::MIN),
        "INT32_MAX" => Int(i32::MAX),
        "int8_t" => range(-128, 127),
        "uint8_t" => range(0, 255),
        "int16_t" => range(-32768, 32767),
        "uint16_t" => range(0, 65535),
        "int32_t" => range(i32::MIN, i32::MAX),
        "double" => Definition::Type(Type::Real),
        "string" => Definition::Type(Type::Text),
        "FLT_MIN" => Real(f32::MIN_POSITIVE.into()),
        "FLT_MAX" => Real(f32::MAX.into()),
        "DBL_MIN" => Real(f64::MIN_POSITIVE),
        "DBL_MAX" => Real(f64::MAX),
        "M_PI" => Real(consts::PI),
        "M_PI_2" => Real(consts::FRAC_PI_2),
        "M_PI_4" => Real(consts::FRAC_PI_4),
        "M_E" => Real(consts::E),
        "M_LOG2E" => Real(consts::LOG2_E),
        "M_LOG10E" => Real(consts::LOG10_E),
        "M_LN2" => Real(consts::LN_2),
        "M_LN10" => Real(consts::LN_10),
        "M_1_PI" => Real(consts::FRAC_1_PI),
        "M_2_PI" => Real(consts::FRAC_2_PI),
        "M_2_SQRTPI" => Real(consts::FRAC_2_SQRT_PI),
        "M_SQRT2" => Real(consts::SQRT_2),
        "M_SQRT1_2" => Real(consts::FRAC_1_SQRT_2),
        _ => Definition::Function(function(name)?),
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
            _ => Err(RawDiagnostic::error(span, "this call has the wrong number of arguments")),
        }
    }
}
