//! Fixed-width and variable-width numbers from a little-endian stream of bits.
//!
//! The only state is a bit position: every read is one unaligned load, which yields at least 57
//! bits. Reads past the end give zeros and cannot fail, so the inner loops carry no error paths;
//! `stream` compares the position with the block's end once per record.
//!
//! Most records are unabbreviated, that is, a run of VBR6 numbers: 6-bit chunks whose top bit says
//! that another chunk follows. Those are handled a word at a time, by finding the clear top bits.

/// The continuation bits of the first eight VBR6 chunks of a word.
const MORE_8: u64 = 0x8208_2082_0820;
/// And of nine, which is as many as one load is sure to hold.
const MORE_9: u64 = MORE_8 << 6 | 0x20;

#[derive(Clone, Copy)]
pub(super) struct Bits<'a> {
    pub bytes: &'a [u8],
    pub position: u64,
}

impl Bits<'_> {
    #[inline(always)]
    fn peek(&self) -> u64 {
        let byte = (self.position / 8) as usize;
        let word = match self.bytes.get(byte..byte + 8) {
            Some(word) => u64::from_le_bytes(word.try_into().expect("eight bytes")),
            None => last_word(self.bytes, byte),
        };
        word >> (self.position % 8)
    }

    /// `width` is at most 32.
    #[inline(always)]
    pub(super) fn fixed(&mut self, width: u8) -> u64 {
        let value = self.peek() & low_bits(width.into());
        self.position += u64::from(width);
        value
    }

    /// `width` is from 2 to 32. Bits beyond the 64th are dropped.
    #[inline(always)]
    pub(super) fn vbr(&mut self, width: u8) -> u64 {
        let more = 1 << (width - 1);
        let mut chunk = self.fixed(width);
        let mut value = chunk & (more - 1);
        let mut shift = 0u32;
        while chunk & more != 0 {
            chunk = self.fixed(width);
            shift = shift.saturating_add(u32::from(width) - 1);
            value |= (chunk & (more - 1)).unbounded_shl(shift);
        }
        value
    }

    /// Appends `count` VBR6 numbers to `out`.
    #[inline]
    pub(super) fn vbr6_run(&mut self, mut count: u64, out: &mut Vec<u64>) {
        while count > 0 {
            let word = self.peek();
            let mut ends = !word & MORE_8;
            if ends == 0 {
                out.push(self.vbr(6));
                count -= 1;
                continue;
            }
            let payload = squeeze(word);
            let mut done = 0;
            while ends != 0 && count > 0 {
                let chunks = ends.trailing_zeros() / 6 + 1;
                out.push((payload & low_bits(5 * chunks)) >> (5 * done));
                done = chunks;
                ends &= ends - 1;
                count -= 1;
            }
            self.position += u64::from(6 * done);
        }
    }

    /// Passes `count` VBR6 numbers by counting their last chunks.
    #[inline]
    pub(super) fn skip_vbr6_run(&mut self, mut count: u64) {
        while count > 0 {
            let mut ends = !self.peek() & MORE_9;
            // Sums the nine flags into the top chunk; baseline x86-64 has no population count.
            let found = (ends >> 5).wrapping_mul(MORE_9 >> 5) >> 48 & 0x3f;
            if found >= count {
                for _ in 1..count {
                    ends &= ends - 1;
                }
                self.position += u64::from(ends.trailing_zeros()) + 1;
                return;
            }
            count -= found;
            self.position += 54;
        }
    }

    pub(super) fn align_to_word(&mut self) {
        self.position = self.position.next_multiple_of(32);
    }
}

/// Undoes the encoding of signed numbers, which keeps the sign in the lowest bit.
#[inline]
pub(super) fn signed(field: u64) -> i64 {
    match field {
        1 => i64::MIN,
        _ if field & 1 == 1 => -((field >> 1) as i64),
        _ => (field >> 1) as i64,
    }
}

#[inline(always)]
fn low_bits(count: u32) -> u64 {
    (1 << count) - 1
}

/// Packs the 5-bit payloads of eight VBR6 chunks into 40 bits.
#[inline(always)]
fn squeeze(word: u64) -> u64 {
    let pairs = word & 0x01f0_1f01_f01f | (word & 0x7c07_c07c_07c0) >> 1;
    let quads = pairs & 0x0003_ff00_03ff | (pairs & 0x3ff0_003f_f000) >> 2;
    quads & 0x000f_ffff | (quads & 0x0fff_ff00_0000) >> 4
}

#[cold]
fn last_word(bytes: &[u8], start: usize) -> u64 {
    let tail = bytes.get(start..).unwrap_or_default();
    tail.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte))
}

#[cfg(test)]
mod tests {
    use super::Bits;

    #[test]
    fn runs_agree_with_single_numbers() {
        // The stretch of ones makes numbers that are longer than a word.
        let mut bytes: Vec<_> = (0..400u32).map(|n| (n.wrapping_mul(0x9e37_79b9) >> 13) as u8).collect();
        bytes[100..120].fill(0xff);
        for position in 0..bytes.len() as u64 * 8 {
            let start = Bits { bytes: &bytes, position };
            let (mut single, mut run, mut skip) = (start, start, start);
            let count = position % 23;
            let expected: Vec<_> = (0..count).map(|_| single.vbr(6)).collect();
            let mut found = Vec::new();
            run.vbr6_run(count, &mut found);
            skip.skip_vbr6_run(count);
            assert_eq!((found, run.position, skip.position), (expected, single.position, single.position));
        }
    }
}
