//! Where control can leave a statement.

use super::ast::{ExprKind, Statement};

/// Whether no path leaves the statement except by `return`.
pub fn returns(statement: &Statement) -> bool {
    match statement {
        Statement::Return(..) => true,
        Statement::Block(statements) => statements.iter().any(returns),
        Statement::If(arms, Some(otherwise)) => {
            arms.iter().all(|(_, then)| returns(then)) && returns(otherwise)
        }
        Statement::Loop(repeated) => {
            let endless = matches!(repeated.condition.kind, ExprKind::Int(1));
            !jumps(&repeated.body)
                && (endless || (!repeated.tests_first && returns(&repeated.body)))
        }
        _ => false,
    }
}

/// Whether the statement has a `break` or `continue` for the loop around it.
fn jumps(statement: &Statement) -> bool {
    match statement {
        Statement::Break(_) | Statement::Continue(_) => true,
        Statement::Block(statements) => statements.iter().any(jumps),
        Statement::If(arms, otherwise) => {
            arms.iter().any(|(_, then)| jumps(then)) || otherwise.as_deref().is_some_and(jumps)
        }
        _ => false,
    }
}
