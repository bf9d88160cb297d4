//! From a file's bytes to text, whichever editor saved it.

use std::borrow::Cow;

use super::SummaryError;

/// Decodes UTF-8, or UTF-16 with a byte order mark, which is what PowerShell's `>` writes.
pub(crate) fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, SummaryError> {
    match bytes {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes).map(Cow::Owned),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes).map(Cow::Owned),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => {
            str::from_utf8(rest).map(Cow::Borrowed).map_err(|error| SummaryError {
                line: line_at(rest, error.valid_up_to()),
                message: "this is not UTF-8 text; save the file as UTF-8".to_owned(),
            })
        }
    }
}

/// The line, from 1, that holds the byte at `offset`.
pub(super) fn line_at(text: &[u8], offset: usize) -> usize {
    1 + text.iter().take(offset).filter(|&&byte| byte == b'\n').count()
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, SummaryError> {
    let broken_after = |text: &str| SummaryError {
        line: line_at(text.as_bytes(), text.len()),
        message: "this is not valid UTF-16 text; save the file as UTF-8".to_owned(),
    };
    let (pairs, odd_byte) = bytes.as_chunks();
    let mut text = String::with_capacity(pairs.len());
    for character in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(character.map_err(|_| broken_after(&text))?);
    }
    if odd_byte.is_empty() { Ok(text) } else { Err(broken_after(&text)) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn wide(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
        format!("\u{feff}{text}").encode_utf16().flat_map(bytes).collect()
    }

    #[test]
    fn byte_order_marks_choose_the_encoding() {
        let text = "# caf\u{e9} \u{1f980}\r\n";
        assert_eq!(decode(text.as_bytes()).unwrap(), text);
        assert_eq!(decode(format!("\u{feff}{text}").as_bytes()).unwrap(), text);
        assert_eq!(decode(&wide(text, u16::to_le_bytes)).unwrap(), text);
        assert_eq!(decode(&wide(text, u16::to_be_bytes)).unwrap(), text);
    }

    #[test]
    fn broken_text_names_its_line() {
        assert_eq!(decode(b"a\nb\n# caf\xe9\n").unwrap_err().line, 3);
        let start = wide("a\n", u16::to_le_bytes);
        let lone_surrogate = [&start[..], &[0x00, 0xd8, b'a', 0]].concat();
        assert_eq!(decode(&lone_surrogate).unwrap_err().line, 2);
        let odd_length = [&start[..], b"a"].concat();
        assert_eq!(decode(&odd_length).unwrap_err().line, 2);
    }
}
