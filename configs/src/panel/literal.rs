//! Values written as Python: texts, numbers with the four operations, tuples and lists, and
//! Tk's constants such as `RIDGE`.

/// How deeply brackets and signs may nest.
const MAX_DEPTH: usize = 16;

const CONSTANTS: &str = "FLAT RAISED SUNKEN GROOVE RIDGE SOLID HORIZONTAL VERTICAL LEFT RIGHT \
    CENTER TOP BOTTOM N S E W NW NE SW SE NS EW NSEW NONE X Y BOTH NORMAL DISABLED ACTIVE";

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Literal {
    None,
    /// A number or a boolean: `True` is 1 and `False` is 0.
    Number(f64),
    Text(String),
    List(Vec<Literal>),
}

impl Literal {
    /// Parses the text between two tags; `None` if it is not a literal.
    pub fn parse(text: &str) -> Option<Literal> {
        let mut parser = Parser { rest: text, depth: 0 };
        let (items, is_tuple) = parser.items()?;
        parser.rest.trim().is_empty().then(|| Literal::group(items, is_tuple))?
    }

    /// Parses an attribute's value, which is plain text unless it begins with a bracket or a quote.
    pub fn of_attribute(text: &str) -> Option<Literal> {
        match text.starts_with(['{', '(', '[', '"', '\'']) {
            true => Literal::parse(text),
            false => Some(Literal::Text(text.to_owned())),
        }
    }

    fn group(mut items: Vec<Literal>, is_tuple: bool) -> Option<Literal> {
        if is_tuple { Some(Literal::List(items)) } else { items.pop().or(Some(Literal::None)) }
    }

    pub fn number(&self) -> Option<f64> {
        match self {
            Literal::Number(number) => Some(*number),
            Literal::Text(text) => {
                text.trim().parse().ok().filter(|number: &f64| number.is_finite())
            }
            Literal::None | Literal::List(_) => None,
        }
    }

    pub fn text(&self) -> String {
        match self {
            Literal::None => String::new(),
            Literal::Number(number) => number.to_string(),
            Literal::Text(text) => text.clone(),
            Literal::List(items) => items.iter().map(Literal::text).collect::<Vec<_>>().join(" "),
        }
    }

    /// The items of a list. Any other value is split into its words.
    pub fn items(&self) -> Vec<Literal> {
        match self {
            Literal::List(items) => items.clone(),
            other => {
                other.text().split_whitespace().map(|word| Literal::Text(word.into())).collect()
            }
        }
    }
}

struct Parser<'a> {
    rest: &'a str,
    depth: usize,
}

impl Parser<'_> {
    fn take(&mut self, sign: char) -> bool {
        self.rest.trim_start().strip_prefix(sign).map(|rest| self.rest = rest).is_some()
    }

    /// Parses items up to a closing bracket or the end. Also returns whether a comma made them a
    /// tuple.
    fn items(&mut self) -> Option<(Vec<Literal>, bool)> {
        let (mut items, mut is_tuple) = (Vec::new(), false);
        while self.rest.trim_start().starts_with(|next| !matches!(next, ')' | ']')) {
            items.push(self.sum()?);
            if !self.take(',') {
                break;
            }
            is_tuple = true;
        }
        Some((items, is_tuple))
    }

    fn sum(&mut self) -> Option<Literal> {
        let mut left = self.product()?;
        while let Some(sign) = ['+', '-'].into_iter().find(|&sign| self.take(sign)) {
            left = match (left, sign, self.product()?) {
                (Literal::Text(left), '+', Literal::Text(right)) => Literal::Text(left + &right),
                (left, _, right) => calculate(&left, sign, &right)?,
            };
        }
        Some(left)
    }

    fn product(&mut self) -> Option<Literal> {
        let mut left = self.term()?;
        while let Some(sign) = ['*', '/'].into_iter().find(|&sign| self.take(sign)) {
            left = calculate(&left, sign, &self.term()?)?;
        }
        Some(left)
    }

    fn term(&mut self) -> Option<Literal> {
        self.depth = Some(self.depth + 1).filter(|&depth| depth <= MAX_DEPTH)?;
        let term = if self.take('(') {
            let (items, is_tuple) = self.items()?;
            self.take(')').then(|| Literal::group(items, is_tuple))?
        } else if self.take('[') {
            let (items, _) = self.items()?;
            self.take(']').then_some(Literal::List(items))
        } else if let Some(sign) = ['+', '-'].into_iter().find(|&sign| self.take(sign)) {
            calculate(&Literal::Number(0.0), sign, &self.term()?)
        } else {
            self.texts().or_else(|| self.word())
        };
        self.depth -= 1;
        term
    }

    /// Parses adjacent string literals, which are joined as in Python.
    fn texts(&mut self) -> Option<Literal> {
        let first = self.quoted()?;
        Some(Literal::Text(
            std::iter::from_fn(|| self.quoted()).fold(first, |all, next| all + &next),
        ))
    }

    fn quoted(&mut self) -> Option<String> {
        let text = self.rest.trim_start();
        let text = text.strip_prefix('u').unwrap_or(text);
        let quote =
            ["\"\"\"", "'''", "\"", "'"].into_iter().find(|quote| text.starts_with(quote))?;
        let (mut rest, mut found) = (text[quote.len()..].chars(), String::new());
        while !rest.as_str().starts_with(quote) {
            match rest.next()? {
                '\\' => escape(&mut rest, &mut found)?,
                other => found.push(other),
            }
        }
        self.rest = &rest.as_str()[quote.len()..];
        Some(found)
    }

    fn word(&mut self) -> Option<Literal> {
        let text = self.rest.trim_start();
        let goes_on = |&(at, next): &(usize, char)| {
            let is_exponent = text.starts_with(|first: char| !first.is_alphabetic())
                && text[..at].ends_with(['e', 'E']);
            next.is_ascii_alphanumeric()
                || next == '.'
                || (is_exponent && matches!(next, '+' | '-'))
        };
        let (word, rest) = text.split_at(text.char_indices().take_while(goes_on).count());
        self.rest = rest;
        match word {
            "True" | "TRUE" | "YES" | "ON" | "true" => Some(Literal::Number(1.0)),
            "False" | "FALSE" | "NO" | "OFF" | "false" => Some(Literal::Number(0.0)),
            "None" => Some(Literal::None),
            _ if CONSTANTS.split_whitespace().any(|known| known == word) => {
                Some(Literal::Text(word.to_lowercase()))
            }
            _ => match word.strip_prefix("0x") {
                Some(digits) => u32::from_str_radix(digits, 16).ok().map(f64::from),
                None => word.parse().ok().filter(|number: &f64| number.is_finite()),
            }
            .map(Literal::Number),
        }
    }
}

fn calculate(left: &Literal, sign: char, right: &Literal) -> Option<Literal> {
    let (Literal::Number(left), Literal::Number(right)) = (left, right) else { return None };
    let result = match sign {
        '+' => left + right,
        '-' => left - right,
        '*' => left * right,
        _ => left / right,
    };
    result.is_finite().then_some(Literal::Number(result))
}

/// Reads what follows a backslash.
fn escape(rest: &mut std::str::Chars, found: &mut String) -> Option<()> {
    match rest.next()? {
        'n' => found.push('\n'),
        't' => found.push('\t'),
        '\n' => {}
        same @ ('\\' | '"' | '\'') => found.push(same),
        letter @ ('x' | 'u') => {
            let digits: String = rest.take(if letter == 'x' { 2 } else { 4 }).collect();
            found.push(char::from_u32(u32::from_str_radix(&digits, 16).ok()?)?);
        }
        other => found.extend(['\\', other]),
    }
    Some(())
}
