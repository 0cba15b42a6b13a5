//! Answers one Modbus request. Coils and inputs are the ladder's `%B`, and registers are its `%W`.

/// The number of the variable at address 0, as in ClassicLadder.
const FIRST_VARIABLE: usize = 1;

/// Modbus's exception codes.
const ILLEGAL_FUNCTION: u8 = 1;
const ILLEGAL_ADDRESS: u8 = 2;
const ILLEGAL_VALUE: u8 = 3;

/// The ladder's variables, by their letter: `B` or `W`.
pub(super) trait Variables {
    fn count(&self, letter: char) -> usize;
    fn get(&self, letter: char, number: usize) -> u16;
    fn set(&mut self, letter: char, number: usize, value: u16);
}

/// Takes a request's function and data, and gives those of the reply. A refused request changes
/// nothing.
pub(super) fn answer(request: &[u8], variables: &mut impl Variables) -> Vec<u8> {
    let (&function, data) = request.split_first().unwrap_or((&0, &[]));
    match carry_out(function, data, variables) {
        Ok(reply) => [&[function], &reply[..]].concat(),
        Err(code) => vec![function | 0x80, code],
    }
}

fn carry_out(function: u8, data: &[u8], variables: &mut impl Variables) -> Result<Vec<u8>, u8> {
    let (letter, most) = match function {
        1 | 2 | 5 | 15 => ('B', 2000),
        3 | 4 | 6 | 16 => ('W', 125),
        _ => return Err(ILLEGAL_FUNCTION),
    };
    let (head, rest) = data.split_first_chunk::<4>().ok_or(ILLEGAL_VALUE)?;
    let word = |pair: &[u8]| u16::from_be_bytes([pair[0], pair[1]]);
    let (first, second) = (usize::from(word(head)) + FIRST_VARIABLE, word(&head[2..]));
    let count = if matches!(function, 5 | 6) { 1 } else { usize::from(second) };
    let size = if letter == 'B' { count.div_ceil(8) } else { 2 * count };
    if !(1..=most).contains(&count) {
        return Err(ILLEGAL_VALUE);
    } else if first + count > variables.count(letter) {
        return Err(ILLEGAL_ADDRESS);
    }
    let values: Vec<u16> = match (function, rest) {
        (1..=4, []) => {
            let read: Vec<u16> =
                (first..first + count).map(|it| variables.get(letter, it)).collect();
            let pack = |bits: &[u16]| {
                bits.iter().rev().fold(0, |byte, bit| byte << 1 | u8::from(*bit != 0))
            };
            let mut reply = vec![size as u8];
            match letter {
                'B' => reply.extend(read.chunks(8).map(pack)),
                _ => reply.extend(read.iter().flat_map(|word| word.to_be_bytes())),
            }
            return Ok(reply);
        }
        (5, []) if matches!(second, 0 | 0xff00) => vec![(second != 0).into()],
        (6, []) => vec![second],
        (15, [_, bytes @ ..]) if bytes.len() == size => {
            (0..count).map(|at| (bytes[at / 8] >> (at % 8) & 1).into()).collect()
        }
        (16, [_, bytes @ ..]) if bytes.len() == size => bytes.chunks(2).map(word).collect(),
        _ => return Err(ILLEGAL_VALUE),
    };
    (first..).zip(values).for_each(|(number, value)| variables.set(letter, number, value));
    Ok(head.to_vec())
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Variables for [[u16; 20]; 2] {
        fn count(&self, _: char) -> usize {
            20
        }

        fn get(&self, letter: char, number: usize) -> u16 {
            self[usize::from(letter == 'W')][number]
        }

        fn set(&mut self, letter: char, number: usize, value: u16) {
            self[usize::from(letter == 'W')][number] = value;
        }
    }

    #[test]
    fn what_is_written_is_read_back() {
        let memory = &mut [[0; 20]; 2];
        assert_eq!(answer(&[15, 0, 2, 0, 9, 2, 0b101, 1], memory), [15, 0, 2, 0, 9]);
        assert_eq!(answer(&[5, 0, 0, 0xff, 0], memory), [5, 0, 0, 0xff, 0]);
        assert_eq!(answer(&[1, 0, 0, 0, 11], memory), [1, 2, 0b10101, 0b100]);
        assert_eq!(answer(&[16, 0, 1, 0, 2, 4, 1, 2, 3, 4], memory), [16, 0, 1, 0, 2]);
        assert_eq!(answer(&[3, 0, 2, 0, 1], memory), [3, 2, 3, 4]);
        assert_eq!(memory[1][..4], [0, 0, 0x102, 0x304]);
    }

    #[test]
    fn a_bad_request_is_refused_and_changes_nothing() {
        let memory = &mut [[0; 20]; 2];
        for (request, code) in [
            (&[8, 0, 0, 0, 1][..], ILLEGAL_FUNCTION),
            (&[6, 0, 19, 0, 1], ILLEGAL_ADDRESS),
            (&[3, 0, 0, 0, 0], ILLEGAL_VALUE),
            (&[5, 0, 0, 0, 1], ILLEGAL_VALUE),
            (&[16, 0, 0, 0, 2, 4, 1, 2], ILLEGAL_VALUE),
            (&[15, 0], ILLEGAL_VALUE),
        ] {
            assert_eq!(answer(request, memory), [request[0] | 0x80, code]);
        }
        assert_eq!(*memory, [[0; 20]; 2]);
    }
}
