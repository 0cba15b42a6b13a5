use std::collections::VecDeque;
use std::fmt::{self, Write};

use crate::component::Component;
use crate::{Arguments, ComponentBuilder, Kind, Pin, Result, UntypedPin, fail};

pub const COMPONENTS: &[Component] = &[Component::custom(
    "lcd",
    "Sends text and values to a display such as the Mesa 7I73's, one byte in each period. In \
     `fmt_strings`, a comma starts the next display and `|` the next page. `%f`, `%d`, `%u`, `%x`, \
     `%o` and `%c` each make a pin and show it as printf would, but as asterisks if too wide. \
     `%bYN` shows a bit as Y or N. `\\n` ends a line, and `\\2C` is a byte in hexadecimal.",
    "fmt_strings=X%8.3f",
    load,
)];

// These are the control codes of the ADM-3 terminal, which the 7I73 follows.
const ESCAPE: u8 = 0x1b;
const ERASE_TO_END: u8 = 0x18;
const CURSOR_OFF: u8 = 0x11;
const BLANK_NEXT_LINE: [u8; 3] = [b'\r', b'\n', ERASE_TO_END];
const END_LINE: [u8; 3] = [ERASE_TO_END, b'\n', b'\r'];
const NEW_PAGE: [u8; 3] = [CURSOR_OFF, 0x1e, 0x1a];
/// LinuxCNC sends a zero byte after each page, before the cursor goes back.
const TO_TOP_LEFT: [u8; 5] = [0, ESCAPE, b'=', b' ', b' '];

/// The periods of silence at the start, in which the link to the display comes up.
const START_DELAY: usize = 100;
const MAX_WIDTH: usize = 20;

/// The text of one number, which refuses what does not fit and so never allocates.
#[derive(Default)]
struct Digits {
    bytes: [u8; MAX_WIDTH],
    length: usize,
}

impl Write for Digits {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        let end = self.length + text.len();
        self.bytes.get_mut(self.length..end).ok_or(fmt::Error)?.copy_from_slice(text.as_bytes());
        self.length = end;
        Ok(())
    }
}

struct Format {
    letter: u8,
    /// Zero means as wide as the number.
    width: usize,
    decimals: usize,
    shows_plus: bool,
    pads_with_zeros: bool,
}

impl Format {
    fn digits(&self, size: f64) -> Option<Digits> {
        let mut digits = Digits::default();
        let written = match self.letter {
            _ if size.is_nan() || size >= 1e20 => return None,
            b'f' => write!(digits, "{:.*}", self.decimals, size),
            b'x' => write!(digits, "{:X}", size as u64),
            b'o' => write!(digits, "{:o}", size as u64),
            _ => write!(digits, "{}", size as u64),
        };
        written.ok().map(|()| digits)
    }

    /// Queues at most `MAX_WIDTH` bytes.
    fn show(&self, value: f64, separator: u8, queue: &mut VecDeque<u8>) {
        let repeat = std::iter::repeat_n::<u8>;
        if self.letter == b'c' {
            return queue.extend(repeat((value as u8).max(b' '), self.width.max(1)));
        }
        let sign = if value < 0.0 { Some(b'-') } else { self.shows_plus.then_some(b'+') };
        let room = if self.width == 0 { MAX_WIDTH } else { self.width };
        let length = |digits: &Digits| digits.length + usize::from(sign.is_some());
        let Some(digits) = self.digits(value.abs()).filter(|digits| length(digits) <= room) else {
            return queue.extend(repeat(b'*', room));
        };
        let padding = self.width.saturating_sub(length(&digits));
        let (spaces, zeros) = if self.pads_with_zeros { (0, padding) } else { (padding, 0) };
        queue.extend(repeat(b' ', spaces).chain(sign).chain(repeat(b'0', zeros)));
        let text = digits.bytes.iter().take(digits.length);
        queue.extend(text.map(|&byte| if byte == b'.' { separator } else { byte }));
    }
}

enum Item {
    Byte(u8),
    Number(UntypedPin, Format),
    /// A pin, with the bytes for true and for false.
    Bit(Pin<bool>, u8, u8),
}

/// Takes one character, or one escape that stands for one byte.
fn take_byte(rest: &mut &[u8]) -> Result<u8> {
    let text = *rest;
    let digit = |byte: u8| char::from(byte).to_digit(16).unwrap_or(0) as u8;
    let (byte, length): (u8, usize) = match *text {
        [b'\\', b'\\', ..] => (b'\\', 2),
        [b'\\', high, low, ..] if high.is_ascii_hexdigit() && low.is_ascii_hexdigit() => {
            (digit(high) * 16 + digit(low), 3)
        }
        [b'\\', ..] => return fail("a `\\` needs n, t, `\\` or two hexadecimal digits after it"),
        [byte, ..] => (byte, 1),
        [] => return fail("a `%` format is not complete"),
    };
    *rest = &text[length..];
    Ok(byte)
}

/// Takes the format that follows a `%`.
fn take_format(rest: &mut &[u8]) -> Result<Format> {
    let mut format =
        Format { letter: 0, width: 0, decimals: 4, shows_plus: false, pads_with_zeros: false };
    let mut has_point = false;
    loop {
        let byte = take_byte(rest)?.to_ascii_lowercase();
        match byte {
            b' ' => {}
            b'+' => format.shows_plus = true,
            b'.' => (has_point, format.decimals) = (true, 0),
            b'0' if !has_point && format.width == 0 => format.pads_with_zeros = true,
            b'0'..=b'9' => {
                let number = if has_point { &mut format.decimals } else { &mut format.width };
                *number = (*number * 10 + usize::from(byte - b'0')).min(MAX_WIDTH);
            }
            letter => return Ok(Format { letter, ..format }),
        }
    }
}

fn parse_page(builder: &mut ComponentBuilder, text: &str) -> Result<Vec<Item>> {
    const ABOUT: &str = "A value to show";
    let (mut rest, mut items, mut pins) = (text.as_bytes(), Vec::new(), 0usize);
    while !rest.is_empty() {
        let (bytes, length): (&[u8], usize) = match rest {
            [b'\\', b'n' | b'N', ..] => (END_LINE.as_slice(), 2),
            [b'\\', b't' | b'T', ..] => (b"    ".as_slice(), 2),
            [b'%', b'%', ..] => (b"%".as_slice(), 2),
            [b'%', ..] => (b"".as_slice(), 1),
            _ => {
                items.push(Item::Byte(take_byte(&mut rest)?));
                continue;
            }
        };
        rest = &rest[length..];
        if !bytes.is_empty() {
            items.extend(bytes.iter().copied().map(Item::Byte));
            continue;
        }
        let (format, name) = (take_format(&mut rest)?, format!("arg.{pins:02}"));
        pins += 1;
        let kind = match format.letter {
            b'f' => Kind::Float,
            b'd' | b'i' => Kind::S32,
            b'u' | b'x' | b'o' | b'c' => Kind::U32,
            b'b' => Kind::Bit,
            other => return fail(format!("`%{}` is not a format", char::from(other))),
        };
        items.push(match kind {
            Kind::Bit => {
                Item::Bit(builder.input(&name, ABOUT), take_byte(&mut rest)?, take_byte(&mut rest)?)
            }
            _ => Item::Number(builder.untyped_pin(&name, kind, false, ABOUT), format),
        });
    }
    Ok(items)
}

struct Display {
    pages: Vec<Vec<Item>>,
    page: Pin<u32>,
    contrast: Pin<f64>,
    separator: Pin<u32>,
    out: Pin<u32>,
    /// It is filled only when it is empty, and with less than its capacity.
    queue: VecDeque<u8>,
    shown_page: Option<usize>,
    shown_contrast: u8,
    next_item: usize,
}

impl Display {
    fn new(builder: &mut ComponentBuilder, text: &str) -> Result<Display> {
        let mut pages = Vec::new();
        for (number, page) in text.split('|').enumerate() {
            pages.push(parse_page(&mut builder.within(&format!("page.{number:02}")), page)?);
        }
        let mut queue = VecDeque::with_capacity(START_DELAY + MAX_WIDTH);
        queue.resize(START_DELAY, 0u8);
        queue.extend(BLANK_NEXT_LINE.repeat(4));
        queue.push_back(CURSOR_OFF);
        let separator = builder.rw_param::<u32>("decimal-separator", "The decimal point's byte");
        Ok(Display {
            pages,
            page: builder.input("page_num", "The page to show"),
            contrast: builder.input("contrast", "From 0 to 1"),
            separator: separator.initially(u32::from(b'.')),
            out: builder.output("out", "The next byte, or 0 if there is no such page"),
            queue,
            shown_page: None,
            shown_contrast: b' ',
            next_item: 0,
        })
    }

    fn refill(&mut self) {
        let number = self.page.get() as usize;
        let Some(page) = self.pages.get(number) else { return };
        let contrast = b' ' + ((self.contrast.get() * 159.0) as u8).min(159);
        if self.shown_page.replace(number) != Some(number) {
            self.next_item = 0;
            return self.queue.extend(NEW_PAGE);
        }
        if std::mem::replace(&mut self.shown_contrast, contrast) != contrast {
            return self.queue.extend([ESCAPE, b'C', contrast]);
        }
        let item = page.get(self.next_item);
        self.next_item = if item.is_some() { self.next_item + 1 } else { 0 };
        match item {
            None => self.queue.extend(TO_TOP_LEFT),
            Some(Item::Byte(byte)) => self.queue.push_back(*byte),
            Some(Item::Bit(pin, on, off)) => {
                self.queue.push_back(if pin.get() { *on } else { *off })
            }
            Some(Item::Number(pin, format)) => {
                format.show(pin.get(), self.separator.get() as u8, &mut self.queue);
            }
        }
    }

    fn send(&mut self, _period: f64) {
        if self.queue.is_empty() {
            self.refill();
        }
        self.out.set(self.queue.pop_front().map_or(0, u32::from));
    }
}

fn load(builder: &mut ComponentBuilder, arguments: &mut Arguments) -> Result<()> {
    let Some(formats) = arguments.text("fmt_strings") else {
        return fail("lcd needs fmt_strings, such as \"X %8.3f\"");
    };
    let mut displays = Vec::new();
    for (number, text) in formats.split(',').enumerate() {
        displays.push(Display::new(&mut builder.named(format!("lcd.{number:02}")), text)?);
    }
    builder.named("").function_for_all("lcd", "Sends each display a byte", displays, Display::send);
    Ok(())
}
