//! Numbers in as few bytes as they need: seven bits in each, and the high bit set in all but the last.

pub(crate) fn write(bytes: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
}

/// Takes one number off the front of `bytes`.
#[inline]
pub(crate) fn read(bytes: &mut &[u8]) -> Option<u64> {
    if let [only @ ..0x80, ref rest @ ..] = **bytes {
        *bytes = rest;
        return Some(only.into());
    }
    let length = bytes.iter().take(10).position(|&byte| byte < 0x80)? + 1;
    let digits = bytes.split_off(..length)?;
    Some(digits.iter().rev().fold(0, |number, &byte| number << 7 | u64::from(byte & 0x7f)))
}

/// Moves the sign to the lowest bit, so that a small negative number is short too.
pub(crate) fn zigzag(number: i64) -> u64 {
    (number << 1 ^ number >> 63) as u64
}

pub(crate) fn unzigzag(number: u64) -> i64 {
    (number >> 1) as i64 ^ -((number & 1) as i64)
}
