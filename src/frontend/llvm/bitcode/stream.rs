//! Blocks, abbreviations and records: the bitstream container, with no knowledge of IR.
//!
//! A [`Cursor`] walks one block. It hops over nested blocks and hands out their [`Span`]s, so
//! nesting costs no stack and any block can be decoded later, on any thread. Of a record it first
//! reads only the code; the caller then chooses between [`Cursor::fields`] and [`Cursor::skip`].

use std::sync::Arc;

use super::bits::Bits;
use super::{Fault, Result, ensure};

const END_BLOCK: u64 = 0;
const ENTER_BLOCK: u64 = 1;
const DEFINE_ABBREVIATION: u64 = 2;
const UNABBREVIATED: u64 = 3;
const FIRST_ABBREVIATION: u64 = 4;
/// In the block-info block: names the block that the next abbreviations are for.
const SET_BLOCK_ID: u64 = 1;

/// Literal fields take no bits, so without a limit a short file could hold endless ones.
const MAX_ABBREVIATION_FIELDS: u64 = 128;
/// Block info for higher ids is dropped: no such block is ever entered.
const KNOWN_BLOCKS: usize = 32;

const OVERRUN: &str = "a record runs past the end of its block";

/// Where a block's contents lie, in bits.
#[derive(Clone, Copy, Debug)]
pub(super) struct Span {
    pub id: u64,
    pub start: u64,
    pub end: u64,
    /// The width of its abbreviation ids.
    width: u8,
}

impl Span {
    /// Reads what follows `ENTER_BLOCK` and moves past the block, which must end by `limit`.
    pub(super) fn read(bits: &mut Bits<'_>, limit: u64) -> Result<Self> {
        let id = bits.vbr(8);
        let width = bits.vbr(4);
        bits.align_to_word();
        let words = bits.fixed(32);
        let start = bits.position;
        bits.position += words * 32;
        ensure(bits.position <= limit, "a block is cut short; the file may be truncated")?;
        ensure((2..=32).contains(&width), "a block has an impossible header")?;
        Ok(Self { id, start, end: bits.position, width: width as u8 })
    }
}

/// A file's bytes, with the abbreviations that its block-info block gives to other blocks.
pub(super) struct Stream<'a> {
    pub bytes: &'a [u8],
    shared: Vec<Vec<Abbreviation>>,
}

impl<'a> Stream<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, shared: Vec::new() }
    }

    pub(super) fn with_block_info(bytes: &'a [u8], span: Span) -> Result<Self> {
        let plain = Self::new(bytes);
        let mut cursor = plain.enter(span);
        let mut shared = vec![Vec::new(); KNOWN_BLOCKS];
        let mut target = usize::MAX;
        let mut buffer = Vec::new();
        loop {
            let entry = cursor.next()?;
            if let Some(list) = shared.get_mut(target) {
                list.append(Arc::make_mut(&mut cursor.own));
            }
            cursor.own = Arc::default();
            match entry {
                Entry::End => return Ok(Self { bytes, shared }),
                Entry::Record(SET_BLOCK_ID) => target = cursor.fields(&mut buffer)?.next()? as usize,
                Entry::Record(_) => _ = cursor.skip()?,
                Entry::Block(_) => {}
            }
        }
    }

    pub(super) fn enter(&self, span: Span) -> Cursor<'_, 'a> {
        Cursor {
            bits: Bits { bytes: self.bytes, position: span.start },
            span,
            shared: self.shared.get(span.id as usize).map_or(&[], Vec::as_slice),
            own: Arc::default(),
            replaying: false,
            current: UNABBREVIATED,
        }
    }
}

pub(super) enum Entry {
    /// With its code. The caller must read or skip its fields before going on.
    Record(u64),
    /// The cursor is already past it.
    Block(Span),
    End,
}

pub(super) struct Cursor<'s, 'a> {
    bits: Bits<'a>,
    span: Span,
    shared: &'s [Abbreviation],
    own: Arc<Vec<Abbreviation>>,
    /// Whether `own` already holds all that the block defines.
    replaying: bool,
    /// The abbreviation id of the record whose code was read last.
    current: u64,
}

impl<'a> Cursor<'_, 'a> {
    pub(super) fn position(&self) -> u64 {
        self.bits.position
    }

    /// A cursor at a position between entries that this one, now at its end, has passed.
    pub(super) fn replay(&self, position: u64) -> Self {
        Self { bits: Bits { position, ..self.bits }, own: self.own.clone(), replaying: true, ..*self }
    }

    #[inline(always)]
    pub(super) fn next(&mut self) -> Result<Entry> {
        loop {
            ensure(self.bits.position < self.span.end, OVERRUN)?;
            self.current = self.bits.fixed(self.span.width);
            match self.current {
                UNABBREVIATED => return Ok(Entry::Record(self.bits.vbr(6))),
                FIRST_ABBREVIATION.. => {
                    let code = self.abbreviation()?.code;
                    return Ok(Entry::Record(code.read(&mut self.bits)));
                }
                END_BLOCK => {
                    self.bits.align_to_word();
                    ensure(self.bits.position == self.span.end, "a block ends before its stated length")?;
                    return Ok(Entry::End);
                }
                ENTER_BLOCK => return Span::read(&mut self.bits, self.span.end).map(Entry::Block),
                DEFINE_ABBREVIATION => self.define()?,
            }
        }
    }

    /// The next record's code, passing over nested blocks.
    #[inline(always)]
    pub(super) fn next_record(&mut self) -> Result<Option<u64>> {
        loop {
            match self.next()? {
                Entry::Record(code) => return Ok(Some(code)),
                Entry::Block(_) => {}
                Entry::End => return Ok(None),
            }
        }
    }

    #[inline]
    pub(super) fn fields<'r>(&mut self, buffer: &'r mut Vec<u64>) -> Result<Fields<'r>> {
        self.read(u64::MAX, buffer).map(|_| Fields(buffer))
    }

    /// As [`Self::fields`], but free to skip all after the first `wanted`.
    #[inline]
    pub(super) fn leading_fields<'r>(&mut self, wanted: u64, buffer: &'r mut Vec<u64>) -> Result<Fields<'r>> {
        self.read(wanted, buffer).map(|_| Fields(buffer))
    }

    pub(super) fn fields_and_blob<'r>(&mut self, buffer: &'r mut Vec<u64>) -> Result<(Fields<'r>, &'a [u8])> {
        self.read(u64::MAX, buffer).map(|blob| (Fields(buffer), blob))
    }

    #[inline(always)]
    fn read(&mut self, wanted: u64, buffer: &mut Vec<u64>) -> Result<&'a [u8]> {
        buffer.clear();
        // A local copy stays in registers while the buffer is written.
        let mut bits = self.bits;
        let mut blob: &[u8] = &[];
        if self.current == UNABBREVIATED {
            let count = self.length(&mut bits, 6)?;
            bits.vbr6_run(count.min(wanted), buffer);
            bits.skip_vbr6_run(count.saturating_sub(wanted));
        } else {
            let abbreviation = self.abbreviation()?;
            buffer.extend(abbreviation.scalars.iter().map(|scalar| scalar.read(&mut bits)));
            match abbreviation.tail {
                Tail::None => {}
                Tail::Array(element) => {
                    let count = self.length(&mut bits, element.least_bits())?;
                    buffer.extend((0..count).map(|_| element.read(&mut bits)));
                }
                Tail::Blob => blob = self.blob(&mut bits)?,
            }
        }
        self.bits = bits;
        ensure(bits.position <= self.span.end, OVERRUN)?;
        Ok(blob)
    }

    /// Passes the record's fields without decoding them, and counts them.
    #[inline(always)]
    pub(super) fn skip(&mut self) -> Result<usize> {
        let mut bits = self.bits;
        let mut count = 0;
        if self.current == UNABBREVIATED {
            count = self.length(&mut bits, 6)?;
            bits.skip_vbr6_run(count);
        } else {
            let abbreviation = self.abbreviation()?;
            for scalar in &abbreviation.scalars {
                scalar.read(&mut bits);
            }
            match abbreviation.tail {
                Tail::None => {}
                Tail::Array(element) => {
                    count = self.length(&mut bits, element.least_bits())?;
                    element.skip(&mut bits, count);
                }
                Tail::Blob => _ = self.blob(&mut bits)?,
            }
            count += abbreviation.scalars.len() as u64;
        }
        self.bits = bits;
        Ok(count as usize)
    }

    /// Reads a record of characters.
    pub(super) fn text(&mut self) -> Result<Vec<u8>> {
        Ok(self.fields(&mut Vec::new())?.0.iter().map(|&character| character as u8).collect())
    }

    /// Reads a number of items of at least `item_bits` each, and checks that they fit.
    #[inline(always)]
    fn length(&self, bits: &mut Bits<'_>, item_bits: u64) -> Result<u64> {
        let count = bits.vbr(6);
        ensure(count >> 40 == 0 && bits.position + count * item_bits <= self.span.end, OVERRUN)?;
        ensure(item_bits > 0 || count == 0, "an array's elements take no bits")?;
        Ok(count)
    }

    fn blob(&self, bits: &mut Bits<'a>) -> Result<&'a [u8]> {
        let len = self.length(bits, 8)?;
        bits.align_to_word();
        let start = (bits.position / 8) as usize;
        bits.position += len * 8;
        bits.align_to_word();
        bits.bytes.get(start..start + len as usize).ok_or(Fault::Damaged(OVERRUN))
    }

    #[inline(always)]
    fn abbreviation(&self) -> Result<&Abbreviation> {
        let index = (self.current - FIRST_ABBREVIATION) as usize;
        let found = self.shared.get(index).or_else(|| self.own.get(index - self.shared.len()));
        found.ok_or(Fault::Damaged("a record uses an undefined abbreviation"))
    }

    #[cold]
    fn define(&mut self) -> Result<()> {
        let abbreviation = Abbreviation::read(&mut self.bits)?;
        if !self.replaying {
            Arc::make_mut(&mut self.own).push(abbreviation);
        }
        Ok(())
    }
}

/// The fields of a record that are still to be read.
#[derive(Clone, Copy)]
pub(super) struct Fields<'r>(pub &'r [u64]);

impl<'r> Fields<'r> {
    const SHORT: Fault = Fault::Damaged("a record has too few fields");

    #[inline(always)]
    pub(super) fn next(&mut self) -> Result<u64> {
        self.array().map(|[field]| field)
    }

    #[inline(always)]
    pub(super) fn array<const N: usize>(&mut self) -> Result<[u64; N]> {
        let (first, rest) = self.0.split_first_chunk().ok_or(Self::SHORT)?;
        self.0 = rest;
        Ok(*first)
    }

    pub(super) fn take(&mut self, count: u64) -> Result<&'r [u64]> {
        let (first, rest) = self.0.split_at_checked(count as usize).ok_or(Self::SHORT)?;
        self.0 = rest;
        Ok(first)
    }

    /// Reads a count, and then that many fields.
    pub(super) fn counted(&mut self) -> Result<&'r [u64]> {
        let count = self.next()?;
        self.take(count)
    }

    /// Passes the bounds of a range of integers that are `bits` wide.
    pub(super) fn skip_range(&mut self, bits: u64) -> Result<()> {
        let words = if bits > 64 { self.next().map(|both| (both >> 32) + (both & 0xffff_ffff))? } else { 2 };
        self.take(words).map(drop)
    }

    #[inline(always)]
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

#[derive(Clone)]
struct Abbreviation {
    code: Scalar,
    scalars: Box<[Scalar]>,
    tail: Tail,
}

#[derive(Clone, Copy)]
enum Tail {
    None,
    Array(Scalar),
    Blob,
}

impl Abbreviation {
    fn read(bits: &mut Bits<'_>) -> Result<Self> {
        const MALFORMED: &str = "an abbreviation is malformed";
        let count = bits.vbr(5);
        ensure(count <= MAX_ABBREVIATION_FIELDS, MALFORMED)?;
        let mut scalars = Vec::new();
        let mut tail = Tail::None;
        let mut is_array = false;
        for left in (0..count).rev() {
            if bits.fixed(1) == 1 {
                scalars.push(Scalar::Literal(bits.vbr(8)));
                continue;
            }
            match bits.fixed(3) {
                encoding @ (1 | 2) => scalars.push(match (encoding, bits.vbr(5)) {
                    (_, 0) => Scalar::Literal(0),
                    (1, width @ ..=32) => Scalar::Fixed(width as u8),
                    (2, width @ 2..=32) => Scalar::Vbr(width as u8),
                    _ => return Err(Fault::Damaged(MALFORMED)),
                }),
                3 if left == 1 => is_array = true,
                4 => scalars.push(Scalar::Char6),
                5 if left == 0 && !is_array => tail = Tail::Blob,
                _ => return Err(Fault::Damaged(MALFORMED)),
            }
        }
        if is_array {
            tail = Tail::Array(scalars.pop().ok_or(Fault::Damaged(MALFORMED))?);
        }
        let (&code, scalars) = scalars.split_first().ok_or(Fault::Damaged(MALFORMED))?;
        Ok(Self { code, scalars: scalars.into(), tail })
    }
}

#[derive(Clone, Copy)]
enum Scalar {
    Literal(u64),
    Fixed(u8),
    Vbr(u8),
    Char6,
}

impl Scalar {
    #[inline(always)]
    fn read(self, bits: &mut Bits<'_>) -> u64 {
        const CHAR6: &[u8; 64] = b"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._";
        match self {
            Scalar::Literal(value) => value,
            Scalar::Fixed(width) => bits.fixed(width),
            Scalar::Vbr(width) => bits.vbr(width),
            Scalar::Char6 => CHAR6[bits.fixed(6) as usize].into(),
        }
    }

    #[inline]
    fn skip(self, bits: &mut Bits<'_>, count: u64) {
        match self {
            Scalar::Vbr(6) => bits.skip_vbr6_run(count),
            Scalar::Vbr(width) => (0..count).for_each(|_| _ = bits.vbr(width)),
            _ => bits.position += count * self.least_bits(),
        }
    }

    #[inline]
    fn least_bits(self) -> u64 {
        match self {
            Scalar::Literal(_) => 0,
            Scalar::Fixed(width) | Scalar::Vbr(width) => width.into(),
            Scalar::Char6 => 6,
        }
    }
}
