//! What an expression may point to at a point, and whether two alias.

use serde::Serialize;

use super::evaluate::{Evaluator, term_of};
use super::expression::Expression;
use super::point::{Point, Spot};
use super::scope;
use super::targets::{Target, describe_all};
use crate::demand::DemandStage;
use crate::error::{Error, ErrorKind, Result};
use crate::ir::Program;
use crate::sets::Pointee;
use crate::solution::{Alias, Answers};

/// A pointer, and what it may point to.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Pointer {
    /// The expression that names it.
    pub name: String,
    /// None at all means that it is null or not yet assigned, unless it is `optimised_out`.
    pub targets: Vec<Target>,
    /// The optimiser left nothing of it here. Only [`Answers::pointers`] gives these.
    pub optimised_out: bool,
    /// Under a demand-driven analysis, the stage that gave this answer.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stage: Option<DemandStage>,
}

/// Whether two pointers alias, and where.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Aliasing {
    /// The verdict.
    pub answer: Alias,
    /// The addresses that both may hold.
    pub shared: Vec<Target>,
    /// Under a demand-driven analysis, the stage that gave this answer.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stage: Option<DemandStage>,
}

impl Answers {
    /// What `expression` may point to at `point`.
    ///
    /// It is a variable, or a path from one: `p`, `s.next`, `p->next`, `*p`, `a[0].f`, `a[].f`, `&x`,
    /// `((struct conn *)ev->data)->peer`.
    pub fn points_to(&self, point: &Point, expression: &str) -> Result<Pointer> {
        let expression = Expression::parse(expression)?;
        self.evaluate(point, |evaluator, spots| evaluator.pointer(spots, &expression))
    }

    /// As [`Self::points_to`], without names.
    pub(crate) fn addresses_at(&self, point: &Point, expression: &str) -> Result<Vec<Pointee>> {
        let expression = Expression::parse(expression)?;
        self.evaluate(point, |evaluator, spots| Ok(evaluator.pointees(spots, &expression)?.0))
    }

    /// Every pointer in scope at `point`: within the locals, then within the globals of its file.
    ///
    /// Without debug information these are the parameters `%1`, `%2`, ... and `return`.
    pub fn pointers(&self, point: &Point) -> Result<Vec<Pointer>> {
        self.evaluate(point, |evaluator, spots| {
            let mut seen = rustc_hash::FxHashSet::default();
            let mut names: Vec<_> =
                spots.iter().flat_map(|spot| pointer_names(&evaluator.program, spot)).collect();
            names.retain(|name| seen.insert(name.clone()));
            let describe = |name: String| {
                // Compilers make up variables and members whose names are no identifiers.
                let Ok(expression) = Expression::parse(&name) else { return None };
                match evaluator.pointer(spots, &expression) {
                    Err(error) if error.kind() == ErrorKind::OptimisedOut => {
                        Some(Ok(Pointer { name, targets: Vec::new(), optimised_out: true, stage: None }))
                    }
                    Err(error) if error.kind() == ErrorKind::Usage => None,
                    pointer => Some(pointer),
                }
            };
            names.into_iter().filter_map(describe).collect()
        })
    }

    /// Whether two expressions may hold the same address at `point`.
    pub fn alias(&self, point: &Point, left: &str, right: &str) -> Result<Aliasing> {
        let expressions = [Expression::parse(left)?, Expression::parse(right)?];
        self.evaluate(point, |evaluator, spots| {
            let program = evaluator.program;
            let verdicts = each(spots, |spot| {
                let [left, right] = [0, 1].map(|side| evaluator.holders(spot, &expressions[side]));
                evaluator.lookup.alias(spot.function, [&term_of(&left?), &term_of(&right?)])
            })?;
            let answer = Alias::over(verdicts.iter().map(|verdict| verdict.answer));
            let stage = verdicts.iter().filter_map(|verdict| verdict.stage).max();
            let mut shared: Vec<_> = verdicts.into_iter().flat_map(|verdict| verdict.shared).collect();
            shared.sort_unstable();
            shared.dedup();
            Ok(Aliasing { answer, shared: describe_all(&program, &shared), stage })
        })
    }

    /// Whether any entry leads to the function that holds `point`. Where none does, nothing is computed.
    pub fn is_reached(&self, point: &Point) -> Result<bool> {
        Ok(point.spots(self.program())?.iter().any(|spot| self.reaches(spot.function)))
    }

    /// Runs `ask` on the spots of `point` that an entry reaches, or on all if it reaches none.
    pub(crate) fn evaluate<T>(
        &self,
        point: &Point,
        ask: impl FnOnce(&mut Evaluator<'_, '_, '_>, &[Spot]) -> Result<T>,
    ) -> Result<T> {
        let program = self.ir();
        let mut spots = point.spots(self.program())?;
        let is_reached = |spot: &Spot| self.reaches(spot.function);
        if spots.iter().any(is_reached) {
            spots.retain(is_reached);
        }
        self.with_lookup(|lookup| ask(&mut Evaluator { answers: self, program, lookup }, &spots))
    }
}

impl Evaluator<'_, '_, '_> {
    fn pointees(
        &mut self,
        spots: &[Spot],
        expression: &Expression,
    ) -> Result<(Vec<Pointee>, Option<DemandStage>)> {
        let terms = each(spots, |spot| Ok((spot.function, term_of(&self.holders(spot, expression)?))))?;
        self.lookup.targets(terms)
    }

    fn pointer(&mut self, spots: &[Spot], expression: &Expression) -> Result<Pointer> {
        let (set, stage) = self.pointees(spots, expression)?;
        Ok(Pointer {
            name: expression.text.clone(),
            targets: describe_all(&self.program, &set),
            optimised_out: false,
            stage,
        })
    }
}

/// Asks at each spot. One line can lie in several scopes, so a name need not exist at all of them:
/// the question is refused only if it is refused at every one.
pub(crate) fn each<T>(spots: &[Spot], mut ask: impl FnMut(&Spot) -> Result<T>) -> Result<Vec<T>> {
    let (mut answers, mut refusal): (_, Option<Error>) = (Vec::new(), None);
    for spot in spots {
        match ask(spot) {
            Ok(answer) => answers.push(answer),
            Err(error) if error.kind() == ErrorKind::Usage => refusal = refusal.or(Some(error)),
            Err(error) => return Err(error),
        }
    }
    refusal.filter(|_| answers.is_empty()).map_or(Ok(answers), Err)
}

fn pointer_names(program: &Program<'_>, spot: &Spot) -> Vec<String> {
    let function = &program[spot.function];
    let has_only_lines = program.variables.is_empty() && program.statics.is_empty() && function.slots > 1;
    if has_only_lines || spot.place.line == 0 {
        let parameters = (1..function.slots).map(|slot| format!("%{slot}"));
        return parameters.chain((function.results > 0).then(|| "return".to_owned())).collect();
    }
    scope::names(program, spot)
        .into_iter()
        .flat_map(|(name, ty)| scope::pointers_in(program, name, ty))
        .collect()
}
