//! Which link each code belongs to. A code never goes to another link.

use std::{collections::HashMap, sync::Arc};

use super::LinkBy;
use crate::{
    domain::{
        error::Error,
        id::{LinkKey, ProgramId, RowKey, UserId},
        import::OldCodes,
        link::{
            Link,
            code::{Code, FoldedCode, TypedCode},
            generator::CodeRequest,
        },
    },
    store::{
        engine::{Books, Step, table},
        user::UserBy,
    },
};

type Claim = codes::Model;

table! {
    mod codes = "codes" for Claim {
        Key(key: RowKey),
        folded: FoldedCode,
        twin: i64,
        code: Code,
        link_key: LinkKey,
    }
    enum ClaimBy { Folded(folded: FoldedCode), Link(link_key: LinkKey) }
}

impl Claim {
    /// An imported code that folds like another link's. It then answers to its own spelling only.
    fn is_twin(&self) -> bool {
        self.twin > 0
    }

    fn covers(&self, code: &Code) -> bool {
        !self.is_twin() || self.code == *code
    }
}

/// The generator's answers to one call so far. A call runs more than once, and must ask about the
/// same codes each time.
#[derive(Default)]
pub struct Proposals {
    /// By program. `None` for one that was no valid code.
    made: HashMap<ProgramId, Vec<Option<Code>>>,
    /// Codes that are not stored yet, but must stay free.
    reserved: Option<Arc<OldCodes>>,
}

impl Proposals {
    pub fn avoiding(reserved: Arc<OldCodes>) -> Self {
        Self { made: HashMap::new(), reserved: Some(reserved) }
    }
}

impl Books {
    pub fn resolve(&mut self, typed: &TypedCode) -> Step<Option<Link>> {
        let links = self.each(typed.candidates(), |books, folded| {
            if let Some(link) = books.link_spelt_by(folded)? {
                return Ok(Some(Some(link)));
            }
            let claims = books.find_all(ClaimBy::Folded(folded.clone()))?;
            let claim = claims.iter().find(|claim| !claim.is_twin() || typed.spells(&claim.code));
            let link = claim.map(|claim| books.get(LinkBy::Key(claim.link_key))).transpose()?;
            // Twins that it does not spell end the search: a shorter code would be a guess.
            Ok((!claims.is_empty()).then_some(link))
        })?;
        Ok(links.into_iter().flatten().next().flatten())
    }

    /// Whether the code leads to that link.
    pub fn has_code(&mut self, link: &Link, code: &Code) -> Step<bool> {
        let folded = code.folded();
        let is_own = |claim: &Claim| claim.link_key == link.key && claim.covers(code);
        Ok(folded.as_link_id() == Some(link.id)
            || self.find_all(ClaimBy::Folded(folded))?.iter().any(is_own))
    }

    /// Whether no link has or had a code that folds like this one, but for its `twins`.
    pub fn is_free(&mut self, code: &Code, twins: &[(Code, UserId)]) -> Step<bool> {
        let folded = code.folded();
        let is_twin = |books: &mut Self, claim: Claim| {
            let twin = twins.iter().find(|(twin, _)| twin != code && *twin == claim.code);
            let Some((_, owner)) = twin else { return Ok(false) };
            let user_key = books.get(LinkBy::Key(claim.link_key))?.user_key;
            Ok(books.get(UserBy::Key(user_key))?.id == *owner)
        };
        let checks = [
            self.link_spelt_by(&folded).map(|link| link.is_none()),
            self.was_erased(&folded).map(|was_erased| !was_erased),
            self.find_all(ClaimBy::Folded(folded))
                .and_then(|claims| Ok(!self.each(claims, is_twin)?.contains(&false))),
        ];
        checks.into_iter().try_fold(true, |is_free, check| Ok(check? && is_free))
    }

    /// Gives the link its current code for good. It may have had that code before.
    pub fn claim_code(&mut self, link: &Link) -> Step<()> {
        let is_free = self.is_free(&link.code, &[])?;
        if !is_free && !self.has_code(link, &link.code)? {
            return Err(Error::CodeTaken(link.code.to_string()).into());
        }
        match self.find(ClaimBy::Folded(link.code.folded()))? {
            Some(claim) if claim.is_twin() => Ok(()),
            Some(claim) => {
                self.put(Claim { code: link.code.clone(), ..claim });
                Ok(())
            }
            None => self.add_code(link.key, &link.code, false),
        }
    }

    /// Gives the link a code that `is_free`.
    pub fn add_code(&mut self, link_key: LinkKey, code: &Code, is_twin: bool) -> Step<()> {
        let (folded, mut twin) = (code.folded(), 0);
        if is_twin {
            let earlier = self.find_all(ClaimBy::Folded(folded.clone()))?;
            twin = 1 + earlier.iter().map(|claim| claim.twin.max(1)).max().unwrap_or(0);
            // It was alone when it was imported.
            if let Some(first) = earlier.into_iter().find(|claim| !claim.is_twin()) {
                self.put(Claim { twin: 1, ..first });
            }
        }
        let key = self.next_key();
        self.put(Claim { key, folded, twin, code: code.clone(), link_key });
        Ok(())
    }

    fn link_spelt_by(&mut self, code: &FoldedCode) -> Step<Option<Link>> {
        code.as_link_id().map_or(Ok(None), |id| self.find(LinkBy::Id(id)))
    }

    pub fn former_codes(&mut self, link: &Link) -> Step<Vec<Code>> {
        let codes = self.find_all(ClaimBy::Link(link.key))?.into_iter().map(|claim| claim.code);
        Ok(codes.filter(|code| *code != link.code).collect())
    }

    /// Returns the codes that the link had.
    pub fn drop_codes(&mut self, link: &Link) -> Step<Vec<FoldedCode>> {
        let claims = self.find_all(ClaimBy::Link(link.key))?;
        claims.iter().for_each(|claim| self.remove(claim));
        Ok(claims.into_iter().map(|claim| claim.folded).collect())
    }

    pub fn free_code(
        &mut self,
        program_id: &ProgramId,
        user_id: &UserId,
        proposals: &mut Proposals,
    ) -> Step<Code> {
        let Proposals { made, reserved } = proposals;
        let proposals = made.entry(program_id.clone()).or_default();
        let max_attempts = self.shared.settings.max_code_attempts;
        for attempt in 1..=max_attempts {
            if proposals.len() < attempt {
                let request = CodeRequest {
                    program_id: program_id.as_str(),
                    user_id: user_id.as_str(),
                    attempt,
                };
                let code = Code::parse(&self.shared.settings.generator.generate(&request));
                let unfit =
                    |fault: &String| tracing::warn!("the code generator's proposal {fault}");
                proposals.push(code.inspect_err(unfit).ok());
            }
            if let Some(code) = &proposals[attempt - 1]
                && !reserved.as_ref().is_some_and(|reserved| reserved.may_hold(code))
                && self.is_free(code, &[])?
            {
                return Ok(code.clone());
            }
        }
        Err(Error::CodeSpaceExhausted(max_attempts).into())
    }
}
