//! What an audit found, and its JSON form.

use goldbach_core::Span;
use serde::ser::{Serialize, SerializeMap, Serializer};
use serde_json::json;

use super::fault::{Cause, Fault};
use super::sample::Shown;
use crate::job::json::{Decimal, Ends};
use crate::job::outcome::Proof;
use crate::job::spans::SpanSet;

#[derive(Clone, Debug)]
pub(crate) struct Verdict {
    pub range: Span,
    /// The names of the files, as a fault counts them.
    pub files: Vec<String>,
    /// How many lines within the range were read, and how many of them were proved again.
    pub lines: u64,
    pub checked: u64,
    /// What those hold, which may reach beyond the range.
    pub proved: SpanSet,
    /// The leftovers that were found as their receipts say.
    pub leftovers: u128,
    /// The even numbers that have only receipts without a rule.
    pub without_evidence: u128,
    /// The even numbers that lie in no receipt that shows work.
    pub without_work: u128,
    /// Whether any line within the range is a receipt.
    pub has_receipts: bool,
    /// Set if only a sample of the lines was asked for.
    pub seed: Option<u128>,
    pub shown: Option<Shown>,
    pub gaps: Vec<Span>,
    pub fault: Option<Fault>,
    /// Whether it was stopped before it found a fault.
    pub is_interrupted: bool,
    pub seconds: f64,
}

impl Verdict {
    /// The even numbers of the range that were proved again.
    pub fn evens(&self) -> u128 {
        self.proved.within(self.range).map(Span::evens).sum()
    }

    pub fn is_whole(&self) -> bool {
        self.evens() == self.range.evens()
    }

    /// Takes back all that rests on having read the sources to their ends. Ctrl-C also ends the
    /// program that feeds a pipe, so a cut or a gap is then no fault of the evidence.
    pub fn interrupt(&mut self) {
        if let Some(Fault { cause, .. }) = &self.fault
            && !matches!(cause, Cause::Cut | Cause::Gap { .. })
        {
            return;
        }
        (self.fault, self.shown, self.is_interrupted) = (None, None, true);
        self.gaps.clear();
    }

    /// The first span of the range that was not proved again.
    pub fn first_unproved(&self) -> Option<Span> {
        self.proved.missing(self.range).first().copied()
    }

    /// Only a sample may prove less than the range.
    pub(super) fn demand_whole(mut self) -> Self {
        if self.fault.is_none() && self.seed.is_none() && !self.is_interrupted {
            let unproved: Option<Span> = self.first_unproved();
            self.fault =
                unproved.map(|span| Fault { cause: Cause::Unproved { span }, place: None });
        }
        self
    }

    fn status(&self) -> &'static str {
        match self.fault {
            Some(_) => "rejected",
            None if self.is_interrupted => "incomplete",
            None if self.is_whole() => "verified",
            None => "sampled",
        }
    }

    pub fn proof(&self) -> Proof {
        Proof::up_to(self.range.last())
    }

    /// The fault's file, if it has one, and its line and cause in words.
    pub fn rejection(&self) -> Option<(Option<&str>, String)> {
        let Fault { cause, place } = self.fault.as_ref()?;
        Some(match place {
            Some(place) => (Some(&self.files[place.file]), format!("line {}: {cause}", place.line)),
            None => (None, cause.to_string()),
        })
    }
}

impl Serialize for Verdict {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let fault = self.fault.as_ref().zip(self.rejection()).map(|(fault, (file, message))| {
            let line = fault.place.map(|place| place.line);
            json!({"kind": fault.cause.kind(), "file": file, "line": line, "message": message})
        });
        let shown = self.shown.map(|Shown { lines, draws, false_evidence, false_share }| {
            json!({
                "lines": Decimal(lines.into()),
                "draws": Decimal(draws.into()),
                "false_evidence": false_evidence,
                "false_share": false_share,
            })
        });
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("status", self.status())?;
        map.serialize_entry("start", &Decimal(self.range.first()))?;
        map.serialize_entry("limit", &Decimal(self.range.last()))?;
        map.serialize_entry("evens", &Decimal(self.evens()))?;
        map.serialize_entry("proof", &self.proof())?;
        map.serialize_entry("files", &Decimal(self.files.len() as u128))?;
        map.serialize_entry("lines", &Decimal(self.lines.into()))?;
        map.serialize_entry("checked", &Decimal(self.checked.into()))?;
        map.serialize_entry("leftovers", &Decimal(self.leftovers))?;
        map.serialize_entry("without_evidence", &Decimal(self.without_evidence))?;
        map.serialize_entry("evens_without_work", &Decimal(self.without_work))?;
        map.serialize_entry("sampled", &self.seed.is_some())?;
        map.serialize_entry("seed", &self.seed.map(Decimal))?;
        map.serialize_entry("shown", &shown)?;
        map.serialize_entry("gaps", &Ends::list(&self.gaps))?;
        map.serialize_entry("fault", &fault)?;
        map.serialize_entry("seconds", &self.seconds)?;
        map.end()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unsampled_audit_that_proves_too_few_numbers_is_a_fault() {
        let status = |last_proved: u128, seed: Option<u128>| {
            let verdict = Verdict {
                range: Span::new(10, 100).unwrap(),
                files: Vec::new(),
                lines: 1,
                checked: 1,
                proved: SpanSet::from_iter(Span::new(4, last_proved)),
                leftovers: 0,
                without_evidence: 0,
                without_work: 0,
                has_receipts: true,
                seed,
                shown: None,
                gaps: Vec::new(),
                fault: None,
                is_interrupted: false,
                seconds: 0.0,
            };
            verdict.demand_whole().status()
        };
        assert_eq!(
            [status(100, None), status(98, None), status(98, Some(1))],
            ["verified", "rejected", "sampled"]
        );
    }
}
