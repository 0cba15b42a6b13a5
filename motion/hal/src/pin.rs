//! Values that threads share without locks.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};

use kerf_types::hal::PinType;

use crate::{Result, fail};

/// How many pins, parameters and signals can ever be made. Slots are not used twice, because a
/// thread may still be running an unloaded component's last cycle.
pub(crate) const SLOTS: usize = 1 << 14;

/// The data type of a pin, parameter or signal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// True or false.
    Bit,
    /// A 64-bit floating-point number.
    Float,
    /// A signed 32-bit integer.
    S32,
    /// An unsigned 32-bit integer.
    U32,
    /// A signed 64-bit integer.
    S64,
    /// An unsigned 64-bit integer.
    U64,
}

impl From<PinType> for Kind {
    fn from(kind: PinType) -> Kind {
        match kind {
            PinType::Bit => Kind::Bit,
            PinType::Float => Kind::Float,
            PinType::S32 => Kind::S32,
            PinType::U32 => Kind::U32,
            PinType::S64 => Kind::S64,
            PinType::U64 => Kind::U64,
        }
    }
}

impl From<Kind> for PinType {
    fn from(kind: Kind) -> PinType {
        match kind {
            Kind::Bit => PinType::Bit,
            Kind::Float => PinType::Float,
            Kind::S32 => PinType::S32,
            Kind::U32 => PinType::U32,
            Kind::S64 => PinType::S64,
            Kind::U64 => PinType::U64,
        }
    }
}

/// A type that a pin can have.
pub trait Value: Copy + Default + Send + Sync + 'static {
    /// The HAL type that matches this Rust type.
    const KIND: Kind;
    /// Converts to a float. Only a 64-bit integer can lose digits.
    fn to_float(self) -> f64;
    /// Converts from a float. An integer is truncated, and saturates at its limits.
    fn from_float(value: f64) -> Self;

    /// The stored form: a 64-bit integer's own bits, and for other types those of the float.
    #[inline]
    fn to_stored(self) -> u64 {
        self.to_float().to_bits()
    }

    /// Converts from the stored form.
    #[inline]
    fn from_stored(bits: u64) -> Self {
        Self::from_float(f64::from_bits(bits))
    }
}

impl Value for bool {
    const KIND: Kind = Kind::Bit;

    #[inline]
    fn to_float(self) -> f64 {
        f64::from(self)
    }

    #[inline]
    fn from_float(value: f64) -> bool {
        value != 0.0
    }
}

macro_rules! number_value {
    ($type:ty, $kind:ident) => {
        impl Value for $type {
            const KIND: Kind = Kind::$kind;

            #[inline]
            fn to_float(self) -> f64 {
                f64::from(self)
            }

            #[inline]
            fn from_float(value: f64) -> $type {
                value as $type
            }
        }
    };
}

number_value!(f64, Float);
number_value!(i32, S32);
number_value!(u32, U32);

macro_rules! wide_value {
    ($type:ty, $kind:ident) => {
        impl Value for $type {
            const KIND: Kind = Kind::$kind;

            #[inline]
            fn to_float(self) -> f64 {
                self as f64
            }

            #[inline]
            fn from_float(value: f64) -> $type {
                value as $type
            }

            #[inline]
            fn to_stored(self) -> u64 {
                u64::from_ne_bytes(self.to_ne_bytes())
            }

            #[inline]
            fn from_stored(bits: u64) -> $type {
                <$type>::from_ne_bytes(bits.to_ne_bytes())
            }
        }
    };
}

wide_value!(i64, S64);
wide_value!(u64, U64);

impl Kind {
    /// The type that halcmd calls by this name.
    pub fn from_name(name: &str) -> Result<Kind> {
        let all = [Kind::Bit, Kind::Float, Kind::S32, Kind::U32, Kind::S64, Kind::U64];
        let found = all.into_iter().find(|kind| kind.to_string().eq_ignore_ascii_case(name));
        let unknown =
            || fail(format!("`{name}` is not a type: use bit, float, s32, u32, s64 or u64"));
        found.map_or_else(unknown, Ok)
    }

    /// The float that a stored value stands for.
    #[inline]
    pub(crate) fn decode(self, bits: u64) -> f64 {
        match self {
            Kind::S64 => i64::from_stored(bits).to_float(),
            Kind::U64 => bits.to_float(),
            _ => f64::from_bits(bits),
        }
    }

    /// The stored form of the nearest value that this type can hold.
    #[inline]
    pub(crate) fn encode(self, value: f64) -> u64 {
        match self {
            Kind::S64 => i64::from_float(value).to_stored(),
            Kind::U64 => u64::from_float(value),
            _ => self.round(value).to_bits(),
        }
    }

    /// Parses a value into its stored form, with all the digits of a 64-bit integer.
    pub(crate) fn parse_stored(self, text: &str) -> Result<u64> {
        let hexadecimal = text.strip_prefix("0x").or_else(|| text.strip_prefix("0X"));
        let bits = match self {
            Kind::S64 => parse_integer(text).map(i64::to_stored),
            Kind::U64 => {
                u64::from_str_radix(hexadecimal.unwrap_or(text), hexadecimal.map_or(10, |_| 16))
                    .ok()
            }
            _ => Some(self.parse(text)?.to_bits()),
        };
        bits.map_or_else(|| fail(format!("`{text}` is not a value of type {self}")), Ok)
    }

    pub(crate) fn format_stored(self, bits: u64) -> String {
        match self {
            Kind::S64 => i64::from_stored(bits).to_string(),
            Kind::U64 => bits.to_string(),
            _ => self.format(f64::from_bits(bits)),
        }
    }

    /// The type whose name starts with this letter.
    pub(crate) fn from_letter(letter: char) -> Option<Kind> {
        match letter.to_ascii_lowercase() {
            'b' => Some(Kind::Bit),
            'f' => Some(Kind::Float),
            's' => Some(Kind::S32),
            'u' => Some(Kind::U32),
            _ => None,
        }
    }

    pub(crate) fn parse(self, text: &str) -> Result<f64> {
        let whole = |range: std::ops::RangeInclusive<f64>| {
            parse_integer(text).map(|value| value as f64).filter(|value| range.contains(value))
        };
        let value = match self {
            Kind::Bit if text == "1" || text.eq_ignore_ascii_case("true") => Some(1.0),
            Kind::Bit if text == "0" || text.eq_ignore_ascii_case("false") => Some(0.0),
            Kind::Bit => None,
            Kind::Float => text
                .parse()
                .ok()
                .filter(|value: &f64| value.is_finite())
                .or_else(|| whole(f64::MIN..=f64::MAX)),
            Kind::S32 => whole(f64::from(i32::MIN)..=f64::from(i32::MAX)),
            Kind::U32 => whole(0.0..=f64::from(u32::MAX)),
            Kind::S64 | Kind::U64 => Some(self.decode(self.parse_stored(text)?)),
        };
        value.map_or_else(|| fail(format!("`{text}` is not a value of type {self}")), Ok)
    }

    /// Converts a value to one that this type can hold. An integer is truncated and saturates.
    pub(crate) fn round(self, value: f64) -> f64 {
        match self {
            Kind::Bit => bool::from_float(value).to_float(),
            Kind::Float => value,
            Kind::S32 => i32::from_float(value).to_float(),
            Kind::U32 => u32::from_float(value).to_float(),
            Kind::S64 => i64::from_float(value).to_float(),
            Kind::U64 => u64::from_float(value).to_float(),
        }
    }

    pub(crate) fn format(self, value: f64) -> String {
        match self {
            Kind::Bit if value == 0.0 => "FALSE".to_owned(),
            Kind::Bit => "TRUE".to_owned(),
            _ if value == 0.0 || (1e-6..1e15).contains(&value.abs()) => value.to_string(),
            _ => format!("{value:e}"),
        }
    }
}

/// Parses a decimal number, or a hexadecimal one after `0x`.
pub(crate) fn parse_integer(text: &str) -> Option<i64> {
    match text.strip_prefix("0x").or_else(|| text.strip_prefix("0X")) {
        Some(digits) => i64::from_str_radix(digits, 16).ok(),
        None => text.parse().ok(),
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Kind::Bit => "bit",
            Kind::Float => "float",
            Kind::S32 => "s32",
            Kind::U32 => "u32",
            Kind::S64 => "s64",
            Kind::U64 => "u64",
        })
    }
}

struct Slot {
    value: AtomicU64,
    /// The slot that holds the value: its own, or its signal's.
    source: AtomicU32,
}

pub(crate) struct Store(Box<[Slot]>);

impl Store {
    pub fn new() -> Arc<Store> {
        let slot = |index| Slot { value: AtomicU64::new(0), source: AtomicU32::new(index) };
        Arc::new(Store((0..SLOTS as u32).map(slot).collect()))
    }

    #[inline]
    fn cell(&self, slot: u32) -> &AtomicU64 {
        &self.0[self.0[slot as usize].source.load(Ordering::Acquire) as usize].value
    }

    #[inline]
    pub fn get(&self, slot: u32) -> u64 {
        self.cell(slot).load(Ordering::Acquire)
    }

    #[inline]
    pub fn set(&self, slot: u32, bits: u64) {
        self.cell(slot).store(bits, Ordering::Release);
    }

    pub fn link(&self, pin: u32, signal: u32) {
        self.0[pin as usize].source.store(signal, Ordering::Release);
    }

    /// Unlinks a pin, which keeps the value that its signal had.
    pub fn unlink(&self, pin: u32) {
        self.0[pin as usize].value.store(self.get(pin), Ordering::Release);
        self.link(pin, pin);
    }
}

/// A component's handle on one of its pins or parameters.
#[derive(Clone)]
pub struct Pin<T> {
    store: Arc<Store>,
    slot: u32,
    kind: PhantomData<T>,
}

impl<T: Value> Pin<T> {
    pub(crate) fn new(store: Arc<Store>, slot: u32) -> Pin<T> {
        Pin { store, slot, kind: PhantomData }
    }

    /// Reads the pin, or its signal if it is linked. This never waits.
    #[inline]
    pub fn get(&self) -> T {
        T::from_stored(self.store.get(self.slot))
    }

    /// Writes the pin, or its signal if it is linked. This never waits.
    #[inline]
    pub fn set(&self, value: T) {
        self.store.set(self.slot, value.to_stored());
    }

    /// Gives the pin the value that it has until something sets it.
    pub fn initially(self, value: T) -> Pin<T> {
        self.set(value);
        self
    }

    /// Whether the pin is linked to a signal.
    #[inline]
    pub fn is_linked(&self) -> bool {
        self.store.0[self.slot as usize].source.load(Ordering::Relaxed) != self.slot
    }
}

/// A handle on a pin, parameter or signal of any type, with its value as a float.
#[derive(Clone)]
pub struct UntypedPin {
    /// The stored form.
    pub(crate) pin: Pin<u64>,
    pub(crate) kind: Kind,
}

impl UntypedPin {
    /// Reads the value. A bit reads as 0 or 1.
    #[inline]
    pub fn get(&self) -> f64 {
        self.kind.decode(self.pin.get())
    }

    /// Writes the value, after converting it to the pin's type.
    #[inline]
    pub fn set(&self, value: f64) {
        self.pin.set(self.kind.encode(value));
    }

    /// Its type.
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// The value as halcmd prints it, with all the digits of a 64-bit integer.
    pub fn text(&self) -> String {
        self.kind.format_stored(self.pin.get())
    }

    /// Writes a value as halcmd reads it. A float may also be infinite, or no number.
    pub fn set_text(&self, text: &str) -> Result<()> {
        let float = text.parse::<f64>().ok().filter(|_| self.kind == Kind::Float);
        float
            .map_or_else(|| self.kind.parse_stored(text), |value| Ok(value.to_bits()))
            .map(|bits| self.pin.set(bits))
    }

    /// The value as C has it in memory: a float's bits, or the integer's.
    #[inline]
    pub fn raw(&self) -> u64 {
        match self.kind {
            Kind::Bit | Kind::U32 => self.get() as u64,
            Kind::S32 => u64::from((self.get() as i32).cast_unsigned()),
            Kind::Float | Kind::S64 | Kind::U64 => self.pin.get(),
        }
    }

    /// Writes a value of that form.
    #[inline]
    pub fn set_raw(&self, raw: u64) {
        match self.kind {
            Kind::Bit | Kind::U32 => self.set(raw as f64),
            Kind::S32 => self.set((raw as u32).cast_signed().into()),
            Kind::Float | Kind::S64 | Kind::U64 => self.pin.set(raw),
        }
    }

    /// Whether this is a pin that is linked to a signal.
    pub fn is_linked(&self) -> bool {
        self.pin.is_linked()
    }
}
