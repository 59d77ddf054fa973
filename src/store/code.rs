//! Which link each code belongs to. A code never goes to another link.

use super::{
    engine::{Books, Step, table},
    link::LinkBy,
};
use crate::domain::{
    code::{Code, FoldedCode, TypedCode},
    error::Error,
    generator::CodeRequest,
    id::{LinkKey, ProgramId, RowKey, UserId},
    link::Link,
};

type Claim = codes::Model;

table! {
    mod codes = "codes" for Claim {
        Key(key: RowKey),
        folded: FoldedCode,
        code: Code,
        link_key: LinkKey,
    }
    enum ClaimBy { Folded(folded: FoldedCode), Link(link_key: LinkKey) }
}

/// The generator's answers to one call so far, by program; `None` for one that was no valid code.
/// A call runs more than once, and must ask about the same codes each time.
#[derive(Default)]
pub struct Proposals(std::collections::HashMap<ProgramId, Vec<Option<Code>>>);

impl Books {
    pub fn resolve(&mut self, typed: &TypedCode) -> Step<Option<Link>> {
        let links = self.each(typed.candidates(), Self::owner_of)?;
        Ok(links.into_iter().flatten().next())
    }

    pub fn owner_of(&mut self, code: &FoldedCode) -> Step<Option<Link>> {
        if let Some(id) = code.as_link_id()
            && let Some(link) = self.find(LinkBy::Id(id))?
        {
            return Ok(Some(link));
        }
        let claim = self.find(ClaimBy::Folded(code.clone()))?;
        claim.map(|claim| self.get(LinkBy::Key(claim.link_key))).transpose()
    }

    /// Gives the link its current code for good. It may have had that code before.
    pub fn claim_code(&mut self, link: &Link) -> Step<()> {
        let folded = link.code.folded();
        if self.owner_of(&folded)?.is_some_and(|owner| owner.key != link.key)
            || self.was_erased(&folded)?
        {
            return Err(Error::CodeTaken(link.code.to_string()).into());
        }
        let earlier = self.find(ClaimBy::Folded(folded.clone()))?;
        let key = earlier.map_or_else(|| self.next_key(), |claim| claim.key);
        self.put(Claim { key, folded, code: link.code.clone(), link_key: link.key });
        Ok(())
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
        let proposals = proposals.0.entry(program_id.clone()).or_default();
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
                && self.owner_of(&code.folded())?.is_none()
                && !self.was_erased(&code.folded())?
            {
                return Ok(code.clone());
            }
        }
        Err(Error::CodeSpaceExhausted(max_attempts).into())
    }
}
