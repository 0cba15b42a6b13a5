//! The letters that carry values.

use std::fmt;

use kerf_types::{Axis, Plane};

/// A letter that carries a value. The axes come first, in their usual order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[rustfmt::skip]
pub enum Word {
    X, Y, Z, A, B, C, U, V, W, D, E, F, H, I, J, K, L, P, Q, R, S, T,
    /// `@`
    Distance,
    /// `^`
    Angle,
    /// `$`
    Spindle,
}

pub const WORDS: usize = 25;
const LETTERS: &[u8; WORDS] = b"xyzabcuvwdefhijklpqrst@^$";

impl Word {
    pub const ALL: [Word; WORDS] = {
        use Word::*;
        [X, Y, Z, A, B, C, U, V, W, D, E, F, H, I, J, K, L, P, Q, R, S, T, Distance, Angle, Spindle]
    };

    #[inline]
    pub fn from_byte(byte: u8) -> Option<Word> {
        static BY_BYTE: [Option<Word>; 256] = {
            let (mut table, mut index) = ([None; 256], 0);
            while index < WORDS {
                table[LETTERS[index] as usize] = Some(Word::ALL[index]);
                index += 1;
            }
            table
        };
        BY_BYTE[usize::from(byte)]
    }

    #[inline]
    pub fn of_axis(axis: Axis) -> Word {
        Word::ALL[axis.index()]
    }

    /// I, J and K, in the order of the plane's axes.
    #[inline]
    pub fn centres(plane: Plane) -> [Word; 3] {
        match plane {
            Plane::Xy | Plane::Uv => [Word::I, Word::J, Word::K],
            Plane::Zx | Plane::Wu => [Word::K, Word::I, Word::J],
            Plane::Yz | Plane::Vw => [Word::J, Word::K, Word::I],
        }
    }

    #[inline]
    pub const fn bit(self) -> u32 {
        1 << self as u32
    }
}

impl fmt::Display for Word {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        char::from(LETTERS[*self as usize]).to_ascii_uppercase().fmt(f)
    }
}

/// The bits of the words with these lower-case letters.
pub const fn bits(letters: &str) -> u32 {
    let (mut bits, mut pair) = (0, 0);
    while pair < letters.len() * WORDS {
        if letters.as_bytes()[pair / WORDS] == LETTERS[pair % WORDS] {
            bits |= 1 << (pair % WORDS);
        }
        pair += 1;
    }
    bits
}
