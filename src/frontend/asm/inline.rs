//! One statement of inline assembly: what its instructions can do, and what its operands are.
//!
//! The listed instructions are known to touch nothing but their operands. Others are believed to if the
//! constraints say so. An operand that names a symbol or an address, or a jump out of the statement, makes it
//! unknown code.

use super::sections::Sections;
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
    /// A value that the assembler knows, and could put into data.
    Constant,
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
    "ud2",
    "sti",
    "cli",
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

/// Instructions that leave the statement, or use memory that no operand names. x86 may add a suffix for the size.
const ESCAPING: &[&str] = &[
    "call",
    "lcall",
    "ret",
    "lret",
    "iret",
    "ljmp",
    "syscall",
    "sysenter",
    "sysret",
    "sysexit",
    "int",
    "int1",
    "into",
    "vmcall",
    "vmmcall",
    "vmlaunch",
    "vmresume",
    "vmrun",
    "tdcall",
    "enclu",
    "encls",
    "push",
    "pop",
    "pushf",
    "popf",
    "pusha",
    "popa",
    "enter",
    "leave",
    "movs",
    "movsd",
    "stos",
    "stosd",
    "lods",
    "lodsd",
    "ins",
    "insd",
    "outs",
    "outsd",
    "xlat",
    "maskmovq",
    "maskmovdqu",
    "vmaskmovdqu",
    "movdir64b",
    "clzero",
    "wrfsbase",
    "wrgsbase",
    "wrmsr",
    "rdmsr",
    "swapgs",
    "xbegin",
    "svc",
    "hvc",
    "smc",
    "swi",
    "eret",
    "bl",
    "blr",
    "blx",
    "br",
    "bx",
    "ecall",
    "jal",
    "jalr",
    "jr",
    "sc",
    "bctr",
    "bctrl",
    "mtlr",
    "mtctr",
    "adr",
    "adrp",
    "auipc",
    "ldm",
    "ldmia",
    "stm",
    "stmia",
];

/// Directives that only pad the code.
const PADDING: &[&str] = &[".align", ".balign", ".p2align", ".skip", ".nops"];

/// What the text of a statement shows.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::frontend) struct Reading {
    pub behaviour: Behaviour,
    /// It has instructions that are in no list. `behaviour` holds only if they keep to their operands.
    pub has_other_instructions: bool,
    /// It names general registers that the constraints do not. `behaviour` holds only if no address is in them.
    pub has_other_registers: bool,
    /// It reaches a cell through `%fs` or `%gs`, and so has this thread's or processor's copy of a variable.
    pub has_segment: bool,
    /// The sections that it adds data to, as a kernel does to note where an instruction is.
    pub sections: Vec<String>,
    /// The words in that data which could name a symbol.
    pub placed: Vec<String>,
}

pub(in crate::frontend) fn read(text: &str, constraints: &str) -> Reading {
    let mut reading = Reading {
        behaviour: Behaviour::Blank,
        has_other_instructions: false,
        has_other_registers: false,
        has_segment: false,
        sections: Vec::new(),
        placed: Vec::new(),
    };
    let mut sections = Sections::default();
    let (statements, mut follows_rep) = (statements(text), false);
    let labels: Vec<&str> = statements.iter().filter_map(|statement| Some(label(statement)?.0)).collect();
    for statement in &statements {
        let mut rest = label(statement).map_or(statement.as_str(), |parts| parts.1);
        if sections.follow(rest) {
            continue;
        }
        if let Some(section) = sections.data() {
            reading.sections.extend(
                (reading.sections.last().is_none_or(|last| last != section)).then(|| section.to_owned()),
            );
            reading.placed.extend(symbols(rest).map(str::to_owned));
            continue;
        }
        while !rest.is_empty() {
            let (mnemonic, operands) = rest.split_once(char::is_whitespace).unwrap_or((rest, ""));
            let is_prefix = matches!(mnemonic, "lock" | "rep");
            let own = match mnemonic {
                // `rep nop` is `pause`. Every instruction that `rep` repeats is unknown.
                _ if is_prefix || is_stack_fence(mnemonic, operands) => Behaviour::Moves,
                _ if PADDING.contains(&mnemonic) => Behaviour::Blank,
                // This is x86's `ud2`.
                ".byte" if operands.split(',').map(str::trim).eq(["0x0f", "0x0b"]) => Behaviour::Moves,
                _ => reading.instruction(mnemonic, operands, constraints, &labels),
            };
            (reading.behaviour, follows_rep) = (reading.behaviour.max(own), mnemonic == "rep");
            rest = if is_prefix { operands.trim_start() } else { "" };
        }
    }
    // A prefix at the end would apply to whatever the compiler puts next.
    if follows_rep { Reading { behaviour: Behaviour::Unknown, ..reading } } else { reading }
}

impl Reading {
    fn instruction(
        &mut self,
        mnemonic: &str,
        operands: &str,
        constraints: &str,
        labels: &[&str],
    ) -> Behaviour {
        let mut operands: Vec<&str> = operands.split(',').map(str::trim).collect();
        let is_local = |target: &mut &str| {
            labels.contains(target)
                || constraint_of(target, constraints).is_some_and(|own| own.starts_with('!'))
                || target.strip_suffix(['b', 'f']).is_some_and(|own| labels.contains(&own))
        };
        let is_branch = mnemonic.starts_with('j')
            || matches!(mnemonic, "b" | "bne" | "beq" | "cbz" | "cbnz" | "tbz" | "tbnz" | "loop")
            || mnemonic.starts_with("b.");
        if is_in(ESCAPING, mnemonic) || (is_branch && operands.pop_if(is_local).is_none()) {
            return Behaviour::Unknown;
        }
        for operand in operands.into_iter().filter(|operand| !is_plain(operand)) {
            let in_segment = operand.strip_prefix("%gs:").or_else(|| operand.strip_prefix("%fs:"));
            if constraint_of(in_segment.unwrap_or(operand), constraints)
                .is_some_and(|own| own.contains('*') || own == "p")
            {
                self.has_segment |= in_segment.is_some();
                continue;
            }
            let Some(register) = operand.strip_prefix('%').and_then(register) else {
                return Behaviour::Unknown;
            };
            let mut named = constraints.split(['{', '}']).skip(1).step_by(2);
            self.has_other_registers |= !named.any(|own| self::register(own) == Some(register));
        }
        let is_conditional =
            |stem| mnemonic.strip_prefix(stem).is_some_and(|condition| is_in(CONDITIONS, condition));
        if is_branch || is_in(MOVING, mnemonic) || is_conditional("cmov") || is_conditional("set") {
            return Behaviour::Moves;
        }
        self.has_other_instructions |= !is_in(COMPUTING, mnemonic);
        // A directive such as `.byte` can stand for any instruction.
        let is_mnemonic = mnemonic.starts_with(|c: char| c.is_ascii_lowercase())
            && mnemonic
                .bytes()
                .all(|byte| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'.');
        if is_mnemonic { Behaviour::Computes } else { Behaviour::Unknown }
    }
}

/// The constraint of the statement's own `operand`, such as `$1` or `${1:P}`.
fn constraint_of<'a>(operand: &str, constraints: &'a str) -> Option<&'a str> {
    let inner = operand.strip_prefix("${").and_then(|rest| rest.strip_suffix('}')?.split(':').next());
    constraints
        .split(',')
        .filter(|own| !own.starts_with('~'))
        .nth(inner.or(operand.strip_prefix('$'))?.parse().ok()?)
}

fn is_in(list: &[&str], mnemonic: &str) -> bool {
    list.contains(&mnemonic)
        || mnemonic.strip_suffix(['b', 'w', 'l', 'q']).is_some_and(|stem| list.contains(&stem))
}

/// The label that `statement` begins with, and the rest. Other code can name any but a number or `${:uid}`'s.
fn label(statement: &str) -> Option<(&str, &str)> {
    const UNIQUE: &str = "${:uid}:";
    let (name, rest) = statement.split_at(match statement.find(UNIQUE) {
        Some(at) if !statement[..at].contains(char::is_whitespace) => at + UNIQUE.len() - 1,
        _ => statement
            .find(':')
            .filter(|&at| at > 0 && statement[..at].bytes().all(|own| own.is_ascii_digit()))?,
    });
    Some((name, rest[1..].trim_start()))
}

/// One name for all sizes of a general or vector register of x86. `None` for any other, and for those of the stack.
fn register(name: &str) -> Option<&str> {
    let is_number = |digits: &&str| digits.parse::<u8>().is_ok();
    if let Some(vector) =
        name.strip_prefix(['x', 'y', 'z']).filter(|own| own.strip_prefix("mm").filter(is_number).is_some())
    {
        return Some(vector);
    }
    if let Some(number) =
        name.strip_prefix('r').map(|own| own.trim_end_matches(['d', 'w', 'b'])).filter(is_number)
    {
        return Some(number);
    }
    match name.strip_prefix(['r', 'e']).unwrap_or(name) {
        short @ ("ax" | "al" | "ah" | "bx" | "bl" | "bh" | "cx" | "cl" | "ch" | "dx" | "dl" | "dh") => {
            Some(&short[..1])
        }
        short @ ("si" | "sil" | "di" | "dil") => Some(&short[..2]),
        _ => None,
    }
}

/// The statements of `text`, with `; ` between them and single spaces within them.
pub(in crate::frontend) fn in_one_line(text: &str) -> String {
    let spaced = |statement: &String| statement.split_whitespace().collect::<Vec<_>>().join(" ");
    statements(text).iter().map(spaced).collect::<Vec<_>>().join("; ")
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
        // An address may be used either way.
        b"p" => Some(Operand::WrittenCell),
        b"i" | b"s" | b"X" | b"^Ws" => Some(Operand::Constant),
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
            ("1: jmp 1b", Moves),
            ("1: ldaxr $0, $2; add $0, $0, $3; stlxr ${1:w}, $0, $2; cbnz ${1:w}, 1b", Computes),
            ("again${:uid}: dec $0; jnz again${:uid}", Computes),
            ("jmp 1f", Unknown),
            ("jmp $0", Unknown),
            ("entry: nop", Unknown),
            ("pushq $0", Unknown),
            (".byte 0x0f, 0x05", Unknown),
        ] {
            assert_eq!(read(text, "").behaviour, expected, "{text}");
        }
    }

    #[test]
    fn other_instructions_and_registers_are_noted() {
        for (text, constraints, expected) in [
            ("aesenc $1, $0", "=x,x,0", [true, false]),
            ("xchgq %rbx,${1:q}; cpuid; xchgq %rbx,${1:q}", "={ax},=r,0", [false, true]),
            ("mulq $2; addq %rdx, $0; adcl $$0, %r8d", "=r,{ax},r,~{rdx},~{r8}", [false, false]),
            ("pxor %xmm1, %xmm1", "~{xmm0}", [true, true]),
        ] {
            let Reading { behaviour, has_other_instructions, has_other_registers, .. } =
                read(text, constraints);
            assert_eq!(
                (behaviour, [has_other_instructions, has_other_registers]),
                (Computes, expected),
                "{text}"
            );
        }
    }

    #[test]
    fn data_labels_and_copies_for_each_processor_are_understood() {
        let branch = read(
            "1: jmp ${1:l}; .pushsection keys, \"aw\"; .quad 1b, ${0:c}, other - .; .popsection",
            "i,!i",
        );
        assert_eq!(
            (branch.behaviour, branch.sections, branch.placed),
            (Moves, vec!["keys".into()], vec!["other".into()])
        );
        assert_eq!(read(".pushsection .fix, \"ax\"; call *$0; .popsection", "r").behaviour, Unknown);
        let copy = read("movq %gs:${1:P}, $0", "=r,p");
        assert_eq!((copy.behaviour, copy.has_segment), (Moves, true));
        assert_eq!(read("movq %gs:$1, $0", "=r,r").behaviour, Unknown);
    }

    #[test]
    fn symbols_are_told_from_instructions_and_registers() {
        let text = "1: add $$8, %rax; call run@PLT\nlea table+8(%rip), $0 # not this\n.globl nor_this";
        assert_eq!(named_symbols(text), ["run", "table"]);
    }
}
