//! TChecker's expressions and statements, parsed into the tree that UPPAAL's use.

use crate::input::diagnostic::{Fallible, fail};
use crate::input::syntax::ast::{
    BaseType, Connective, Declaration, Declarator, Dimension, Expr, ExprKind, Initialiser, Loop,
    Operator, Statement, TypeExpr, Variables,
};
use crate::input::syntax::{Parser, Token, integer, word};

pub fn conjunction(parser: &mut Parser<'_>) -> Fallible<Expr> {
    let start = parser.span();
    let mut conjuncts = vec![atom(parser)?];
    while parser.eat(Token::And) {
        conjuncts.push(atom(parser)?);
    }
    match conjuncts.len() {
        1 => Ok(conjuncts.remove(0)),
        _ => parser.node(ExprKind::Junction(Connective::And, conjuncts), start),
    }
}

/// Unlike in C, `!` covers a whole comparison, and `a < x <= b` is two comparisons.
fn atom(parser: &mut Parser<'_>) -> Fallible<Expr> {
    let start = parser.span();
    if parser.eat_mark(b'!') {
        let operand = parser.nested(atom)?;
        return parser.node(ExprKind::Not(Box::new(operand)), start);
    }
    let left = sum(parser)?;
    let Some(first) = eat_operator(parser, Operator::is_comparison) else { return Ok(left) };
    let middle_start = parser.span();
    let middle = sum(parser)?;
    let is_less = |operator| matches!(operator, Operator::Lt | Operator::Le);
    let lower_span = parser.since(start);
    let Some(second) = eat_operator(parser, |second| is_less(first) && is_less(second)) else {
        return parser.node(ExprKind::binary(first, left, middle), start);
    };
    // The middle is copied, so chains inside it would double at every level.
    if parser.text(middle.span).contains(['<', '>']) {
        return fail(middle.span, "comparisons cannot be chained around a comparison");
    }
    let lower = Expr::new(ExprKind::binary(first, left, middle.clone()), lower_span)?;
    let right = sum(parser)?;
    let upper = parser.node(ExprKind::binary(second, middle, right), middle_start)?;
    parser.node(ExprKind::Junction(Connective::And, vec![lower, upper]), start)
}

fn eat_operator(parser: &mut Parser<'_>, wanted: impl Fn(Operator) -> bool) -> Option<Operator> {
    let Token::Operator(operator) = parser.peek() else { return None };
    (wanted(operator) && parser.eat(Token::Operator(operator))).then_some(operator)
}

fn chain(
    parser: &mut Parser<'_>,
    operators: &[Operator],
    operand: fn(&mut Parser<'_>) -> Fallible<Expr>,
) -> Fallible<Expr> {
    let start = parser.span();
    let mut left = operand(parser)?;
    loop {
        // TChecker has no `--`, so that is two signs.
        let doubled = matches!(parser.peek(), Token::Step(_)) && operators.contains(&Operator::Add);
        let operator = match eat_operator(parser, |operator| operators.contains(&operator)) {
            Some(operator) => operator,
            None if doubled && parser.eat(Token::Step(Operator::Sub)) => Operator::Add,
            None => return Ok(left),
        };
        let right = operand(parser)?;
        left = parser.node(ExprKind::binary(operator, left, right), start)?;
    }
}

fn sum(parser: &mut Parser<'_>) -> Fallible<Expr> {
    chain(parser, &[Operator::Add, Operator::Sub], |parser| {
        chain(parser, &[Operator::Mul, Operator::Div, Operator::Rem], factor)
    })
}

fn factor(parser: &mut Parser<'_>) -> Fallible<Expr> {
    let start = parser.span();
    let kind = match (parser.peek(), parser.peek_at(1)) {
        (Token::Operator(Operator::Sub), Token::Int(0x8000_0000)) => {
            parser.skip(2);
            ExprKind::Int(i32::MIN)
        }
        (Token::Operator(Operator::Sub), _) => {
            parser.advance();
            ExprKind::negative(parser.nested(factor)?)
        }
        (Token::Int(value), _) => integer(value, parser.advance())?,
        (Token::Mark(b'('), Token::Name(word::IF)) => parser.enclosed(b"()", |parser| {
            parser.advance();
            let condition = conjunction(parser)?;
            parser.expect_word(word::THEN)?;
            let then = sum(parser)?;
            parser.expect_word(word::ELSE)?;
            Ok(ExprKind::Conditional(Box::new([condition, then, sum(parser)?])))
        })?,
        (Token::Mark(b'('), _) => return parser.enclosed(b"()", conjunction),
        (Token::Name(_), _) => return variable(parser),
        _ => return Err(parser.unexpected("an expression")),
    };
    parser.node(kind, start)
}

fn variable(parser: &mut Parser<'_>) -> Fallible<Expr> {
    let name = parser.word()?;
    let variable = Expr::leaf(ExprKind::Name(name.symbol), name.span);
    if !parser.at_mark(b'[') {
        return Ok(variable);
    }
    let index = parser.enclosed(b"[]", sum)?;
    parser.node(ExprKind::Index(Box::new([variable, index])), name.span)
}

pub fn statements(parser: &mut Parser<'_>) -> Fallible<Vec<Statement>> {
    let mut statements = vec![statement(parser)?];
    while parser.eat_mark(b';')
        && !matches!(parser.peek(), Token::End | Token::Name(word::END | word::ELSE))
    {
        statements.push(statement(parser)?);
    }
    Ok(statements)
}

fn block(parser: &mut Parser<'_>) -> Fallible<Statement> {
    parser.nested(statements).map(Statement::Block)
}

fn statement(parser: &mut Parser<'_>) -> Fallible<Statement> {
    let start = parser.span();
    let compound = if parser.eat_word(word::IF) {
        let condition = conjunction(parser)?;
        parser.expect_word(word::THEN)?;
        let then = block(parser)?;
        let otherwise = parser.eat_word(word::ELSE).then(|| block(parser)).transpose()?;
        Statement::If(vec![(condition, then)], otherwise.map(Box::new))
    } else if parser.eat_word(word::WHILE) {
        let condition = conjunction(parser)?;
        parser.expect_word(word::DO)?;
        let body = block(parser)?;
        Statement::Loop(Box::new(Loop { condition, tests_first: true, body, step: Vec::new() }))
    } else if parser.eat_word(word::NOP) {
        return Ok(Statement::Block(Vec::new()));
    } else if parser.eat_word(word::LOCAL) {
        return local(parser);
    } else {
        let target = variable(parser)?;
        if !parser.eat(Token::Assign(None)) {
            return Err(parser.unexpected("`=`"));
        }
        let kind = ExprKind::Assign(None, Box::new([target, sum(parser)?]));
        return Ok(Statement::Exprs(vec![parser.node(kind, start)?]));
    };
    parser.expect_word(word::END)?;
    Ok(compound)
}

fn local(parser: &mut Parser<'_>) -> Fallible<Statement> {
    let name = parser.word()?;
    let size = parser.at_mark(b'[').then(|| parser.enclosed(b"[]", sum)).transpose()?;
    let value = parser.eat(Token::Assign(None)).then(|| sum(parser)).transpose()?;
    let dimensions = size.into_iter().map(Dimension::Size).collect();
    let declarator = Declarator { name, dimensions, initialiser: value.map(Initialiser::Value) };
    let bounds = [i32::MIN, i32::MAX].map(|bound| Expr::leaf(ExprKind::Int(bound), name.span));
    let ty = TypeExpr {
        base: BaseType::Range(Box::new(bounds)),
        constant: false,
        meta: false,
        span: name.span,
    };
    let variables = Variables { ty, declarators: vec![declarator] };
    Ok(Statement::Declaration(Box::new(Declaration::Variables(variables))))
}
