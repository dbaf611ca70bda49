//! From code to tokens. Lexing never fails: a bad token is an error once a parser meets it.

use super::ast::Operator;
use super::symbols::{Symbol, Symbols};
use crate::input::limits;
use crate::input::source::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Uppaal,
    /// Has `-->`, which in a model is a decrement and a comparison.
    Query,
    /// Has dots in names.
    TChecker,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Token {
    Name(Symbol),
    /// Saturates, since only a sign tells whether 2³¹ is too large.
    Int(u32),
    Real,
    Text,
    Operator(Operator),
    /// `=`, `:=`, `+=` and so on.
    Assign(Option<Operator>),
    /// `++` or `--`.
    Step(Operator),
    And,
    Or,
    Arrow,
    LeadsTo,
    /// Any other character of ASCII punctuation.
    Mark(u8),
    Stray,
    LongName,
    OpenComment,
    End,
}

#[derive(Clone, Copy, Debug)]
pub struct Lexeme {
    pub token: Token,
    pub span: Span,
    /// A line break precedes it that is neither escaped nor inside a block comment.
    pub starts_line: bool,
}

/// Appends the tokens of `code`, whose first byte has the offset `base`, until there are
/// `most` of them. Returns how many bytes it has read.
pub fn tokenize(
    code: &str,
    base: u32,
    dialect: Dialect,
    symbols: &mut Symbols,
    lexemes: &mut Vec<Lexeme>,
    most: usize,
) -> usize {
    let bytes = code.as_bytes();
    let mut at = 0;
    let mut starts_line = false;
    while at < bytes.len() && lexemes.len() < most {
        let rest = &bytes[at..];
        let (token, length) = match rest {
            [b' ' | b'\t' | 0x0b | 0x0c, ..] => (None, 1),
            [b'\n' | b'\r', ..] => {
                starts_line = true;
                (None, 1)
            }
            [b'a'..=b'z' | b'A'..=b'Z' | b'_', ..] => name(&code[at..], dialect, symbols),
            [b'0'..=b'9', ..] => number(rest),
            [b'/', b'/', ..] => (None, run(rest, |byte| byte != b'\n' && byte != b'\r')),
            [b'/', b'*', ..] => match code[at + 2..].find("*/") {
                Some(inside) => (None, inside + 4),
                None => (Some(Token::OpenComment), rest.len()),
            },
            [b'\\', after @ ..] => continuation(after),
            [b'"', after @ ..] => text(after),
            [b'-', b'-', b'>', ..] if dialect == Dialect::Query => (Some(Token::LeadsTo), 3),
            [b'=', b'<', ..] if dialect == Dialect::Uppaal => {
                (Some(Token::Operator(Operator::Le)), 2)
            }
            [b'=', b'>', ..] if dialect == Dialect::Uppaal => {
                (Some(Token::Operator(Operator::Ge)), 2)
            }
            [b'!'..=b'~', ..] => {
                let (token, length) = punctuation(rest);
                (Some(token), length)
            }
            _ => {
                let c = code[at..].chars().next().unwrap_or_default();
                let blank = c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}');
                ((!blank).then_some(Token::Stray), c.len_utf8())
            }
        };
        if let Some(token) = token {
            let span = Span::new(base as usize + at, base as usize + at + length);
            lexemes.push(Lexeme { token, span, starts_line });
            starts_line = false;
        }
        at += length;
    }
    at
}

/// A token, or none for white space, and its length in bytes.
type Scanned = (Option<Token>, usize);

fn run(bytes: &[u8], belongs: impl Fn(u8) -> bool) -> usize {
    bytes.iter().position(|&byte| !belongs(byte)).unwrap_or(bytes.len())
}

fn name(code: &str, dialect: Dialect, symbols: &mut Symbols) -> Scanned {
    const IN_NAME: [bool; 256] = {
        let mut table = [false; 256];
        let mut byte = 0u8;
        while byte < 128 {
            table[byte as usize] =
                byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'$' | b'#');
            byte += 1;
        }
        table
    };
    let dotted = dialect == Dialect::TChecker;
    let length = run(code.as_bytes(), |byte| IN_NAME[byte as usize] || (dotted && byte == b'.'));
    if length > limits::NAME_LENGTH.max {
        return (Some(Token::LongName), length);
    }
    (Some(Token::Name(symbols.intern(&code[..length]))), length)
}

fn number(bytes: &[u8]) -> Scanned {
    let digits_from = |start: usize| start + run(&bytes[start..], |byte| byte.is_ascii_digit());
    let whole = digits_from(0);
    let mut end = whole;
    if let [b'.', b'0'..=b'9', ..] = bytes[end..] {
        end = digits_from(end + 1);
    }
    match bytes[end..] {
        [b'e' | b'E', b'0'..=b'9', ..] => end = digits_from(end + 1),
        [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => end = digits_from(end + 2),
        _ => {}
    }
    let append =
        |value: u32, digit: &u8| value.saturating_mul(10).saturating_add((digit - b'0').into());
    let value = bytes[..whole].iter().fold(0, append);
    (Some(if end == whole { Token::Int(value) } else { Token::Real }), end)
}

/// After a backslash.
fn continuation(after: &[u8]) -> Scanned {
    let blanks = run(after, |byte| byte == b' ' || byte == b'\t');
    match after[blanks..] {
        [b'\r', b'\n', ..] => (None, blanks + 3),
        [b'\r' | b'\n', ..] => (None, blanks + 2),
        [] => (None, blanks + 1),
        _ => (Some(Token::Stray), 1),
    }
}

/// After an opening quote.
fn text(after: &[u8]) -> Scanned {
    let mut at = 0;
    loop {
        match after[at..] {
            [b'"', ..] => return (Some(Token::Text), at + 2),
            [] | [b'\n' | b'\r', ..] => return (Some(Token::Stray), at + 1),
            [b'\\', b'"' | b'\\', ..] => at += 2,
            _ => at += 1,
        }
    }
}

fn punctuation(bytes: &[u8]) -> (Token, usize) {
    use Operator::*;
    let (operator, length) = match bytes {
        [b'&', b'&', ..] => return (Token::And, 2),
        [b'|', b'|', ..] => return (Token::Or, 2),
        [b'+', b'+', ..] => return (Token::Step(Add), 2),
        [b'-', b'-', ..] => return (Token::Step(Sub), 2),
        [b'-', b'>', ..] => return (Token::Arrow, 2),
        [b':', b'=', ..] => return (Token::Assign(None), 2),
        [b'*', b'*', ..] => return (Token::Operator(Pow), 2),
        [b'=', b'=', ..] => (Eq, 2),
        [b'=', ..] => return (Token::Assign(None), 1),
        [b'!', b'=', ..] => (Ne, 2),
        [b'<', b'<', ..] => (Shl, 2),
        [b'>', b'>', ..] => (Shr, 2),
        [b'<', b'=', ..] => (Le, 2),
        [b'>', b'=', ..] => (Ge, 2),
        [b'<', b'?', ..] => (Min, 2),
        [b'>', b'?', ..] => (Max, 2),
        [b'<', ..] => (Lt, 1),
        [b'>', ..] => (Gt, 1),
        [b'+', ..] => (Add, 1),
        [b'-', ..] => (Sub, 1),
        [b'*', ..] => (Mul, 1),
        [b'/', ..] => (Div, 1),
        [b'%', ..] => (Rem, 1),
        [b'&', ..] => (BitAnd, 1),
        [b'|', ..] => (BitOr, 1),
        [b'^', ..] => (BitXor, 1),
        _ => return (Token::Mark(bytes[0]), 1),
    };
    if bytes.get(length) == Some(&b'=') && !operator.is_comparison() {
        return (Token::Assign(Some(operator)), length + 1);
    }
    (Token::Operator(operator), length)
}
