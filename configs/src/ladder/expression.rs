//! The texts of compare and assign blocks, such as `(@270/0@-1)&3=@200/1@`.

use super::rung::Operand;
use super::variable::Variable;

/// The most characters in an expression. This also bounds the parser's recursion.
const MAX_LENGTH: usize = 200;

/// The syntax tree of an expression. Its values are 32-bit signed integers.
#[derive(Clone, Debug, PartialEq)]
pub enum Expression {
    /// A constant: decimal, hexadecimal as in `$FF`, or a character as in `'A'`.
    Number(i32),
    /// The value of a variable.
    Variable(VariableRef),
    /// `!a`: 1 if the operand is 0, and otherwise 0.
    Not(Box<Expression>),
    /// `ABS(a)`: the absolute value.
    Absolute(Box<Expression>),
    /// `AVG(a, …)` or `MOY(a, …)`: the mean of one or more terms, rounded towards zero.
    Average(Vec<Expression>),
    /// An operator with its left and right operands.
    Binary(Operator, Box<[Expression; 2]>),
}

/// A reference to a variable, with an optional index as in `%W0[%W4]`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct VariableRef {
    /// The variable that is meant when the index is absent or 0.
    pub variable: Variable,
    /// A variable whose value is added to the number of `variable`.
    pub index: Option<Variable>,
}

/// An operator with two operands. A comparison gives 1 for true and 0 for false.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    /// `a|b`: bitwise or.
    Or,
    /// `a&b`: bitwise and.
    And,
    /// `a+b`, which wraps on overflow.
    Add,
    /// `a-b`, which wraps on overflow.
    Subtract,
    /// `a*b`, which wraps on overflow.
    Multiply,
    /// `a/b`, rounded towards zero.
    Divide,
    /// `a%b`, with the sign of `a`.
    Remainder,
    /// `a^n` squares `a` n times, as it does in LinuxCNC, whose manual calls it a power.
    Squarings,
    /// `MINI(a, b)`: the smaller operand.
    Least,
    /// `MAXI(a, b)`: the larger operand.
    Greatest,
    /// The comparison `a=b`.
    Equal,
    /// The comparison `a<>b`.
    Unequal,
    /// The comparison `a<b`.
    Less,
    /// The comparison `a<=b`.
    LessOrEqual,
    /// The comparison `a>b`.
    Greater,
    /// The comparison `a>=b`.
    GreaterOrEqual,
}

/// The operators by precedence, lowest first. All associate to the left. Comparisons have the
/// lowest, so `a&3=b` compares `a&3` with `b`.
const LEVELS: [&[(&str, Operator)]; 6] = [
    &[
        ("<>", Operator::Unequal),
        ("<=", Operator::LessOrEqual),
        (">=", Operator::GreaterOrEqual),
        ("=", Operator::Equal),
        ("<", Operator::Less),
        (">", Operator::Greater),
    ],
    &[("|", Operator::Or)],
    &[("&", Operator::And)],
    &[("+", Operator::Add), ("-", Operator::Subtract)],
    &[("*", Operator::Multiply), ("/", Operator::Divide), ("%", Operator::Remainder)],
    &[("^", Operator::Squarings)],
];

type Parsed<T> = Result<T, String>;

impl VariableRef {
    pub(super) fn variables(&self, visit: &mut impl FnMut(Variable)) {
        std::iter::once(self.variable).chain(self.index).for_each(visit);
    }

    /// Parses the text between two `@` signs, such as `200/0` or `200/0[200/4]`.
    fn parse(text: &str) -> Parsed<VariableRef> {
        let indexed = text.strip_suffix(']').and_then(|text| text.split_once('['));
        let (variable, index) = indexed.map_or((text, None), |(own, index)| (own, Some(index)));
        Ok(VariableRef {
            variable: Variable::parse(variable)?,
            index: index.map(Variable::parse).transpose()?,
        })
    }
}

impl Expression {
    pub(super) fn variables(&self, visit: &mut impl FnMut(Variable)) {
        match self {
            Expression::Number(_) => {}
            Expression::Variable(reference) => reference.variables(visit),
            Expression::Not(inner) | Expression::Absolute(inner) => inner.variables(visit),
            Expression::Average(terms) => terms.iter().for_each(|term| term.variables(visit)),
            Expression::Binary(_, sides) => sides.iter().for_each(|side| side.variables(visit)),
        }
    }

    fn binary(operator: Operator, left: Expression, right: Expression) -> Expression {
        Expression::Binary(operator, Box::new([left, right]))
    }
}

pub(super) fn comparison(text: &str) -> Parsed<Operand> {
    let mut parser = Parser::new(text)?;
    let left = parser.level(1)?;
    let operator = parser.operator(0).ok_or_else(|| parser.expected("=, <>, <, <=, > or >="))?;
    let whole = Expression::binary(operator, left, parser.level(1)?);
    parser.finish().map(|()| Operand::Comparison(whole, text.to_owned()))
}

pub(super) fn assignment(text: &str) -> Parsed<Operand> {
    let mut parser = Parser::new(text)?;
    parser.require("@")?;
    let reference = parser.reference()?;
    parser.take(":");
    parser.require("=")?;
    let value = parser.level(1)?;
    parser.finish().map(|()| Operand::Assignment(reference, value, text.to_owned()))
}

/// The text as people write it, with each variable written by `name`.
pub(super) fn readable(text: &str, name: impl Fn(Variable) -> String) -> String {
    let piece = |(number, piece): (usize, &str)| match VariableRef::parse(piece) {
        Ok(VariableRef { variable, index }) if number % 2 == 1 => {
            name(variable) + &index.map(|index| format!("[{}]", name(index))).unwrap_or_default()
        }
        _ => piece.to_owned(),
    };
    text.split('@').enumerate().map(piece).collect()
}

struct Parser<'a> {
    rest: &'a str,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str) -> Parsed<Parser<'a>> {
        match text.len() {
            ..=MAX_LENGTH => Ok(Parser { rest: text }),
            _ => Err(format!("an expression may have {MAX_LENGTH} characters at most")),
        }
    }

    fn take(&mut self, word: &str) -> bool {
        self.rest.trim_start().strip_prefix(word).map(|rest| self.rest = rest).is_some()
    }

    fn expected(&self, what: &str) -> String {
        match self.rest.trim() {
            "" => format!("the expression lacks {what} at its end"),
            rest => format!("the expression needs {what} before `{rest}`"),
        }
    }

    fn require(&mut self, word: &str) -> Parsed<()> {
        if self.take(word) { Ok(()) } else { Err(self.expected(&format!("`{word}`"))) }
    }

    /// Refuses text after the expression. ClassicLadder ignores such text, so a second condition
    /// there would have no effect.
    fn finish(&self) -> Parsed<()> {
        match self.rest.trim() {
            "" => Ok(()),
            rest => Err(format!("`{rest}` is left over after the expression, and would not count")),
        }
    }

    fn operator(&mut self, level: usize) -> Option<Operator> {
        LEVELS[level].iter().find(|(word, _)| self.take(word)).map(|(_, operator)| *operator)
    }

    fn level(&mut self, level: usize) -> Parsed<Expression> {
        if level == LEVELS.len() {
            return self.term();
        }
        let mut left = self.level(level + 1)?;
        while let Some(operator) = self.operator(level) {
            left = Expression::binary(operator, left, self.level(level + 1)?);
        }
        Ok(left)
    }

    fn term(&mut self) -> Parsed<Expression> {
        if self.take("(") {
            let inner = self.level(1)?;
            self.require(")").map(|()| inner)
        } else if self.take("@") {
            self.reference().map(Expression::Variable)
        } else if self.take("!") {
            Ok(Expression::Not(Box::new(self.term()?)))
        } else if self.take("-") {
            Ok(Expression::binary(Operator::Subtract, Expression::Number(0), self.term()?))
        } else if self.take("ABS(") {
            let inner = self.level(1)?;
            self.require(")").map(|()| Expression::Absolute(Box::new(inner)))
        } else if self.take("MINI(") {
            self.min_or_max(Operator::Least)
        } else if self.take("MAXI(") {
            self.min_or_max(Operator::Greatest)
        } else if self.take("MOY(") || self.take("AVG(") {
            self.arguments().map(Expression::Average)
        } else if self.take("'") {
            let letter = self.rest.bytes().next().filter(u8::is_ascii);
            let letter = letter.ok_or_else(|| self.expected("a letter"))?;
            self.rest = &self.rest[1..];
            self.require("'").map(|()| Expression::Number(letter.into()))
        } else {
            let radix = if self.take("$") { 16 } else { 10 };
            self.number(radix)
        }
    }

    fn number(&mut self, radix: u32) -> Parsed<Expression> {
        let text = self.rest.trim_start();
        let (digits, rest) =
            text.split_at(text.find(|c: char| !c.is_digit(radix)).unwrap_or(text.len()));
        let number = u32::from_str_radix(digits, radix)
            .map_err(|_| self.expected("a variable or a number of 32 bits"))?;
        self.rest = rest;
        Ok(Expression::Number(number.cast_signed()))
    }

    fn reference(&mut self) -> Parsed<VariableRef> {
        let (text, rest) =
            self.rest.split_once('@').ok_or_else(|| self.expected("a closing `@`"))?;
        self.rest = rest;
        VariableRef::parse(text)
    }

    /// Parses a function's arguments, of which there is at least one, and its closing bracket.
    fn arguments(&mut self) -> Parsed<Vec<Expression>> {
        let mut all = vec![self.level(1)?];
        while self.take(",") {
            all.push(self.level(1)?);
        }
        self.require(")").map(|()| all)
    }

    fn min_or_max(&mut self, operator: Operator) -> Parsed<Expression> {
        let all = self.arguments()?.into_iter();
        let whole = all.reduce(|left, right| Expression::binary(operator, left, right));
        whole.ok_or_else(|| self.expected("a variable"))
    }
}
