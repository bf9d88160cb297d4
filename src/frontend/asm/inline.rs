//! One statement of inline assembly: what its instructions can do, and what its operands are.
//!
//! Only instructions that are known to touch nothing but their operands are understood. Any other
//! instruction, and any operand that names a register, a symbol or an address, makes it unknown code.

use super::{statements, symbols};

/// What the instructions do to the values of their operands. Each includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::frontend) enum Behaviour {
    /// There is no instruction, as in a compiler barrier.
    Blank,
    /// They only move values between operands, or order memory.
    Moves,
    Computes,
    Unknown,
}

/// How an argument of the call is used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::frontend) enum Operand {
    Value,
    /// The argument is the address of a cell that is read.
    ReadCell,
    WrittenCell,
}

/// Instructions of x86 and Arm, and the fences of other targets. x86 may add a suffix for the size.
const MOVING: &[&str] = &[
    "mov",
    "xchg",
    "cmpxchg",
    "movnti",
    "lock",
    "nop",
    "pause",
    "mfence",
    "lfence",
    "sfence",
    "prefetch",
    "prefetchnta",
    "prefetcht0",
    "prefetcht1",
    "prefetcht2",
    "clflush",
    "cmp",
    "test",
    "bt",
    "ldr",
    "str",
    "ldar",
    "stlr",
    "ldxr",
    "ldaxr",
    "stxr",
    "stlxr",
    "swp",
    "swpal",
    "cas",
    "casal",
    "csel",
    "prfm",
    "dmb",
    "dsb",
    "isb",
    "yield",
    "wfe",
    "sev",
    "sync",
    "lwsync",
    "isync",
    "eieio",
    "fence",
];
const COMPUTING: &[&str] = &[
    "add", "adc", "sub", "sbb", "inc", "dec", "neg", "not", "and", "or", "xor", "xadd", "mul", "imul",
    "mulx", "div", "idiv", "shl", "shr", "sal", "sar", "shld", "shrd", "rol", "ror", "bswap", "bsf", "bsr",
    "lzcnt", "tzcnt", "popcnt", "bts", "btr", "btc", "crc32", "movzb", "movzw", "movsbl", "movsbq", "movswl",
    "movswq", "movslq", "cpuid", "rdtsc", "rdtscp", "rdrand", "rdseed", "xgetbv", "fnstcw", "fstcw", "fldcw",
    "stmxcsr", "ldmxcsr", "adds", "subs", "orr", "eor", "bic", "mvn", "lsl", "lsr", "asr", "umulh", "smulh",
    "rev", "rev16", "rev32", "rbit", "clz", "ldadd", "ldaddal",
];
/// The endings of x86's `setCC` and `cmovCC`.
const CONDITIONS: &[&str] = &[
    "a", "ae", "b", "be", "c", "e", "g", "ge", "l", "le", "o", "p", "s", "z", "na", "nae", "nb", "nbe", "nc",
    "ne", "ng", "nge", "nl", "nle", "no", "np", "ns", "nz",
];
/// The options of fences, and Arm's conditions.
const OPTIONS: &[&str] = &[
    "sy", "st", "ld", "ish", "ishst", "ishld", "osh", "oshst", "oshld", "r", "w", "rw", "iorw", "eq", "ne",
    "lo", "hi",
];

pub(in crate::frontend) fn behaviour(text: &str) -> Behaviour {
    let mut behaviour = Behaviour::Blank;
    let mut follows_rep = false;
    for statement in statements(text) {
        let mut rest = statement.as_str();
        while !rest.is_empty() {
            let (mnemonic, operands) = rest.split_once(char::is_whitespace).unwrap_or((rest, ""));
            let is_prefix = matches!(mnemonic, "lock" | "rep");
            let own = match mnemonic {
                // `rep nop` is `pause`. No instruction that `rep` repeats is in the lists.
                _ if is_prefix => Behaviour::Moves,
                _ if is_stack_fence(mnemonic, operands) => Behaviour::Moves,
                _ if operands.split(',').map(str::trim).all(is_plain) => of_mnemonic(mnemonic),
                _ => Behaviour::Unknown,
            };
            (behaviour, follows_rep) = (behaviour.max(own), mnemonic == "rep");
            rest = if is_prefix { operands.trim_start() } else { "" };
        }
    }
    // A prefix at the end would apply to whatever the compiler puts next.
    if follows_rep { Behaviour::Unknown } else { behaviour }
}

fn of_mnemonic(mnemonic: &str) -> Behaviour {
    let is_in = |list: &[&str], word: &str| {
        list.contains(&word)
            || word.strip_suffix(['b', 'w', 'l', 'q']).is_some_and(|stem| list.contains(&stem))
    };
    let is_conditional =
        |stem| mnemonic.strip_prefix(stem).is_some_and(|condition| is_in(CONDITIONS, condition));
    if is_in(MOVING, mnemonic) || is_conditional("cmov") || is_conditional("set") {
        Behaviour::Moves
    } else if is_in(COMPUTING, mnemonic) {
        Behaviour::Computes
    } else {
        Behaviour::Unknown
    }
}

/// Adding 0 to a word of the stack, under `lock`, is x86's usual fence.
fn is_stack_fence(mnemonic: &str, operands: &str) -> bool {
    let Some((value, cell)) = operands.split_once(',') else { return false };
    let base = cell.trim().trim_start_matches(|c: char| c.is_ascii_digit() || c == '-');
    matches!(mnemonic, "addl" | "addq" | "orl" | "orq")
        && value.trim() == "$$0"
        && matches!(base, "(%rsp)" | "(%esp)")
}

/// Whether `operand` is one of the statement's own, such as `$1` or `${1:w}`, a number, or an option.
fn is_plain(operand: &str) -> bool {
    let is_index = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    if let Some(number) = operand.strip_prefix("$$").or_else(|| operand.strip_prefix('#')) {
        let digits = number.trim_start_matches('-');
        return digits.starts_with(|c: char| c.is_ascii_digit())
            && digits.bytes().all(|byte| byte.is_ascii_alphanumeric());
    }
    match operand
        .strip_prefix("${")
        .and_then(|rest| rest.strip_suffix('}'))
        .map(|inner| inner.split_once(':'))
    {
        // These letters choose a register's size. Others make an address of the operand.
        Some(Some((index, size))) => is_index(index) && matches!(size, "b" | "h" | "w" | "k" | "q" | "x"),
        _ => {
            operand.is_empty()
                || operand.strip_prefix('$').is_some_and(is_index)
                || OPTIONS.contains(&operand)
        }
    }
}

/// The role of each argument, from LLVM's constraints such as `=r,=*m,0,~{memory}`.
pub(in crate::frontend) fn operands(constraints: &str) -> impl Iterator<Item = Operand> {
    constraints.split(',').filter_map(|constraint| match constraint.as_bytes() {
        [b'=', b'*', ..] => Some(Operand::WrittenCell),
        // A result, a clobber and a label have no argument.
        [] | [b'=' | b'~' | b'!', ..] => None,
        [b'*', ..] => Some(Operand::ReadCell),
        _ => Some(Operand::Value),
    })
}

/// The words of `text` that could name a symbol.
pub(in crate::frontend) fn named_symbols(text: &str) -> Vec<String> {
    statements(text).iter().flat_map(|statement| symbols(statement)).map(str::to_owned).collect()
}

#[cfg(test)]
mod tests {
    use super::Behaviour::{Blank, Computes, Moves, Unknown};
    use super::*;

    #[test]
    fn only_instructions_that_keep_to_their_operands_are_understood() {
        for (text, expected) in [
            (" \n# a remark\n/* another */", Blank),
            ("\tlock\t\n\txchgb\t$0,$1\t\n", Moves),
            ("lock; cmpxchgl $4,$5\n setz $2", Moves),
            ("lock; addl $$0,0(%rsp)", Moves),
            (" rep; nop\n", Moves),
            ("dmb ish", Moves),
            ("bswap $0", Computes),
            ("lock xaddq ${0:q}, $1", Computes),
            ("add ${0:x}, ${1:x}, #8", Computes),
            ("rep movsb", Unknown),
            ("rep; movsq", Unknown),
            ("rep", Unknown),
            ("addl $$1,0(%rsp)", Unknown),
            ("mov ($1), $0", Unknown),
            ("ldr $0, [$1]", Unknown),
            ("mov ${1:a}, $0", Unknown),
            ("mov %fs:0, $0", Unknown),
            ("mov %rsp, $0", Unknown),
            ("mov table, $0", Unknown),
            ("mov $$table, $0", Unknown),
            ("mov 4096, $0", Unknown),
            ("nop; call *$0", Unknown),
            ("syscall", Unknown),
            ("1: jmp 1b", Unknown),
            (".byte 0x0f, 0x05", Unknown),
        ] {
            assert_eq!(behaviour(text), expected, "{text}");
        }
    }

    #[test]
    fn symbols_are_told_from_instructions_and_registers() {
        let text = "1: add $$8, %rax; call run@PLT\nlea table+8(%rip), $0 # not this\n.globl nor_this";
        assert_eq!(named_symbols(text), ["run", "table"]);
    }
}
