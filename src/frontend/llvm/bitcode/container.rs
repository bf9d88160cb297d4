//! The top level of a file: which modules it holds, and the string table of each.
//!
//! A module is an identification block and a module block; its names are in the next string
//! table, which several modules may share. Apple's targets put a wrapper header in front. Linkers
//! concatenate embedded bitcode, so a header may also come again, after some padding.

use super::bits::Bits;
use super::codes::{block, identification};
use super::stream::{Fields, Span, Stream};
use super::{Fault, Result, ensure};
use crate::frontend::llvm::ReadError;

const MAGIC: &[u8] = b"BC\xc0\xde";
const WRAPPER_MAGIC: &[u8] = b"\xde\xc0\x17\x0b";
/// Five words: magic, version, offset, size and CPU type.
const WRAPPER_LEN: usize = 20;
/// Anything shorter cannot be a block. Archives leave such padding behind.
const BLOCK_HEADER_LEN: usize = 8;

/// One module, not yet decoded.
pub(super) struct Source<'a> {
    /// What `span` counts from.
    pub bytes: &'a [u8],
    pub span: Span,
    pub producer: String,
    pub names: &'a [u8],
    /// The identification block, the module block and the string table's block, whole.
    #[cfg_attr(not(feature = "llvm-ir"), allow(dead_code))]
    blocks: [&'a [u8]; 3],
}

/// Whether `bytes` begin as bitcode does.
pub(crate) fn is_bitcode(bytes: &[u8]) -> bool {
    bytes.starts_with(MAGIC) || bytes.starts_with(WRAPPER_MAGIC)
}

pub(super) fn split(bytes: &[u8]) -> Result<Vec<Source<'_>>, ReadError> {
    if !is_bitcode(bytes) {
        return Err(ReadError("not LLVM bitcode".into()));
    }
    let mut file = File::default();
    file.scan(bytes).map_err(|fault| fault.explain(&file.producer))?;
    Ok(file.modules)
}

/// Each module's producer, and the module as a file of its own.
#[cfg(feature = "llvm-ir")]
pub(crate) fn separate_modules(bytes: &[u8]) -> Result<impl Iterator<Item = (String, Vec<u8>)>, ReadError> {
    Ok(split(bytes)?.into_iter().map(|source| (source.producer, [MAGIC, &source.blocks.concat()].concat())))
}

#[derive(Default)]
struct File<'a> {
    modules: Vec<Source<'a>>,
    /// How many of `modules` have their string table.
    named: usize,
    /// From the latest identification block.
    producer: String,
    identification: &'a [u8],
}

impl<'a> File<'a> {
    fn scan(&mut self, mut rest: &'a [u8]) -> Result<()> {
        while rest.len() > BLOCK_HEADER_LEN {
            let len = if rest.starts_with(MAGIC) {
                MAGIC.len()
            } else if rest.starts_with(WRAPPER_MAGIC) {
                wrapper_len(rest)?
            } else if rest[0] == 0 {
                1
            } else {
                self.block(rest)?
            };
            rest = &rest[len..];
        }
        ensure(!self.modules.is_empty(), "there is no module; the file may be truncated")?;
        ensure(
            self.named == self.modules.len(),
            "there is no string table; the file is truncated or older than LLVM 5",
        )
    }

    /// Takes in the block that `bytes` start with, and returns its length.
    fn block(&mut self, bytes: &'a [u8]) -> Result<usize> {
        let mut bits = Bits { bytes, position: 0 };
        ensure(bits.fixed(2) == 1, "there are stray bytes between blocks")?;
        let span = Span::read(&mut bits, bytes.len() as u64 * 8)?;
        let whole = &bytes[..(span.end / 8) as usize];
        match span.id {
            block::IDENTIFICATION => {
                self.identification = whole;
                self.identify(&Stream::new(bytes), span)?;
            }
            block::MODULE => {
                let blocks = [self.identification, whole, &[]];
                self.modules.push(Source {
                    bytes,
                    span,
                    producer: self.producer.clone(),
                    names: &[],
                    blocks,
                });
            }
            block::STRING_TABLE => {
                let stream = Stream::new(bytes);
                let mut cursor = stream.enter(span);
                ensure(cursor.next_record()?.is_some(), "the string table is empty")?;
                let (_, names) = cursor.fields_and_blob(&mut Vec::new())?;
                for module in &mut self.modules[self.named..] {
                    (module.names, module.blocks[2]) = (names, whole);
                }
                self.named = self.modules.len();
            }
            _ => {}
        }
        Ok(whole.len())
    }

    fn identify(&mut self, stream: &Stream<'_>, span: Span) -> Result<()> {
        /// It goes into messages, and is copied for each module.
        const MAX_PRODUCER_LEN: usize = 100;
        let mut cursor = stream.enter(span);
        let mut buffer = Vec::new();
        while let Some(code) = cursor.next_record()? {
            match (code, cursor.fields(&mut buffer)?) {
                (identification::PRODUCER, Fields(text)) => {
                    let text = text.iter().take(MAX_PRODUCER_LEN).map(|&field| char::from(field as u8));
                    self.producer = text.filter(|character| !character.is_control()).collect();
                }
                (identification::EPOCH, Fields(&[epoch @ (1..)])) => {
                    return Err(Fault::Unknown("epoch", epoch));
                }
                _ => {}
            }
        }
        Ok(())
    }
}

/// The distance from a wrapper header to the bitcode that it wraps.
fn wrapper_len(bytes: &[u8]) -> Result<usize> {
    let mut bits = Bits { bytes, position: 64 };
    let (offset, size) = (bits.fixed(32), bits.fixed(32));
    ensure(
        offset + size <= bytes.len() as u64,
        "it is shorter than its wrapper says; the file may be truncated",
    )?;
    let offset = offset as usize;
    ensure(offset >= WRAPPER_LEN && bytes[offset..].starts_with(MAGIC), "its wrapper holds no bitcode")?;
    Ok(offset)
}
