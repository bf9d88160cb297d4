//! What a summary, a pool or a declaration says that a function does to blocks.

use xxhash_rust::xxh3::xxh3_64;

use crate::frontend::globals::{Code, Function, Globals};
use crate::frontend::llvm::{Attributes, GlobalKind};
use crate::frontend::summary::{Effect, Expr, Summary};
use crate::ir::{Conduct, ConductFlags, argument_bit};

pub(super) fn of(globals: &Globals<'_>, function: &Function<'_>) -> Conduct {
    let attributes = match function.symbol.map(|symbol| globals.linked.global(symbol).kind) {
        Some(GlobalKind::Function(attributes)) => attributes,
        _ => Attributes::default(),
    };
    let only_reads = attributes.no_memory || attributes.promises.only_reads;
    let mut conduct = match (function.role, function.code) {
        (Some(role), _) => Conduct {
            flags: ConductFlags::KNOWN
                | ConductFlags::POOLED
                | ConductFlags::NO_FILL
                | ConductFlags::ALLOCATES.when(role.allocates),
            frees: role.block.filter(|_| role.frees).map_or(0, |block| argument_bit(block as usize)),
            ..Conduct::default()
        },
        (_, Code::Summary(summary)) => summarised(summary),
        (_, Code::Stub) => Conduct { flags: ConductFlags::KNOWN | ConductFlags::PURE, ..Conduct::default() },
        (_, Code::Body(_)) => return Conduct::default(),
        _ => Conduct {
            flags: ConductFlags::CALLS_BACK.when(!only_reads),
            keeps: !u32::from(attributes.promises.not_kept),
            ..Conduct::default()
        },
    };
    conduct.flags = conduct.flags
        | ConductFlags::PURE.when(only_reads)
        | ConductFlags::NO_RETURN.when(attributes.no_return)
        | ConductFlags::RETURNS_TWICE.when(attributes.returns_twice);
    conduct
}

fn summarised(summary: &Summary) -> Conduct {
    let (mut conduct, mut flags) = (Conduct::default(), ConductFlags::KNOWN);
    let (mut bindings, mut results, mut may_return_other) = (Vec::new(), 0, false);
    let allocates = summary.effects.iter().any(|effect| matches!(effect, Effect::Allocates { .. }));
    let family_of = |name: &str| xxh3_64(name.as_bytes()) as u32;
    for effect in summary.effects.iter().map(Effect::unconditional) {
        let has_call = effect.values().any(|value| value.has(&|part| matches!(part, Expr::Call { .. })));
        if has_call || matches!(effect, Effect::Escape(_)) {
            flags = flags | ConductFlags::CALLS_BACK;
            conduct.keeps |= effect.values().fold(0, |mask, value| mask | arguments_in(value, &bindings));
        }
        let flag = match effect {
            Effect::Blank => ConductFlags::BLANK,
            Effect::NoFill => ConductFlags::NO_FILL.when(!summary.effects.iter().any(stores_in_argument)),
            // Other functions that return an argument, such as `fgets`, may return null in its place.
            Effect::Return(Expr::Argument(_)) => {
                ConductFlags::RETURNS_ARGUMENT.when(summary.effects.contains(&Effect::Text))
            }
            Effect::NoReturn => ConductFlags::NO_RETURN,
            Effect::ReturnsTwice => ConductFlags::RETURNS_TWICE,
            Effect::Allocates { .. } => ConductFlags::ALLOCATES,
            Effect::Store { to: Expr::Library(cell), .. } if cell == "exception" => ConductFlags::NEVER_FAILS,
            _ => ConductFlags::NONE,
        };
        flags = flags | flag;
        match effect {
            Effect::Let(value) => bindings.push(arguments_in(value, &bindings)),
            Effect::Allocates { family } => conduct.family = family_of(family),
            Effect::Frees { argument, family } => {
                (conduct.frees, conduct.family) = (argument_bit(*argument as usize), family_of(family));
            }
            Effect::Store { to: Expr::Argument(index), value: Expr::New { .. } } if allocates => {
                conduct.stores_block = argument_bit(*index as usize);
            }
            // An object that points into itself, as a short `std::string` does, is kept by nobody.
            Effect::Store { to, value } => {
                let holders = arguments_in(to, &bindings);
                conduct.keeps |=
                    arguments_in(value, &bindings) & !if holders.is_power_of_two() { holders } else { 0 };
            }
            Effect::Return(value) => {
                results |= arguments_in(value, &bindings);
                may_return_other |= value.has(&|part| {
                    matches!(part, Expr::New { .. } | Expr::Load(_) | Expr::Links { .. } | Expr::Binding(_))
                });
            }
            _ => {}
        }
    }
    if results.is_power_of_two() && !may_return_other {
        conduct.returns = results;
    } else {
        conduct.keeps |= results & !conduct.frees;
    }
    Conduct { flags, ..conduct }
}

/// The arguments that `value` may point into, or pass to a call. `bindings` has those of each `let`.
fn arguments_in(value: &Expr, bindings: &[u32]) -> u32 {
    match *value {
        Expr::Argument(index) => argument_bit(index as usize),
        Expr::ArgumentsFrom(index) => !(argument_bit(index as usize) - 1),
        Expr::Binding(index) => bindings[index as usize],
        Expr::Load(_) => 0,
        _ => value.parts().fold(0, |mask, part| mask | arguments_in(part, bindings)),
    }
}

fn stores_in_argument(effect: &Effect) -> bool {
    let is_argument =
        |part: &Expr| matches!(part, Expr::Argument(_) | Expr::ArgumentsFrom(_) | Expr::Binding(_));
    matches!(effect.unconditional(), Effect::Store { to, .. } | Effect::Copy { to, .. } if to.has(&is_argument))
}
