//! Which link each code belongs to. A code never goes to another link.

use std::{collections::HashMap, sync::Arc};

use super::LinkBy;
use crate::domain::{
    import::OldCodes,
    link::{
        Link,
        code::{Code, FoldedCode},
        generator::CodeRequest,
        typed::TypedCode,
    },
};
use crate::store::{
    prelude::*,
    user::{UserBy, erased},
};

/// The `twin` of a code that is the id of a merged link.
const MERGED_ID: i64 = -1;

pub type IssuedCode = codes::Model;

table! {
    mod codes = "codes" for IssuedCode {
        Key(key: RowKey),
        folded: FoldedCode,
        twin: i64,
        code: Code,
        link_key: LinkKey,
        is_further: bool,
        is_retired: bool,
    }
    enum IssuedCodeBy { Folded(folded: FoldedCode), Link(link_key: LinkKey) }
}

impl IssuedCode {
    /// Whether this is a twin: an imported code that is the same as another after folding, such as
    /// "Ann" and "ANN". A twin matches only its exact spelling.
    fn is_twin(&self) -> bool {
        self.twin > 0
    }

    fn covers(&self, code: &Code) -> bool {
        !self.is_twin() || self.code == *code
    }
}

/// The generator's answers to one call so far. A call runs more than once, and must ask about the
/// same codes each time.
#[derive(Clone, Default)]
pub struct Proposals {
    /// The proposed codes for each program, in order. `None` stands for an invalid proposal.
    made: HashMap<ProgramId, Vec<Option<Code>>>,
    /// Codes that are not stored yet, but must stay free.
    reserved: Option<Arc<OldCodes>>,
}

impl Proposals {
    pub fn avoiding(reserved: Arc<OldCodes>) -> Self {
        Self { made: HashMap::new(), reserved: Some(reserved) }
    }
}

pub fn resolve(books: &mut Books, typed: &TypedCode) -> Step<Option<Link>> {
    Ok(resolve_code(books, typed)?.map(|(link, _)| link))
}

/// With the code as the link has it.
pub fn resolve_code(books: &mut Books, typed: &TypedCode) -> Step<Option<(Link, Code)>> {
    let links = books.each(typed.candidates(), |books, folded| {
        if let Some(link) = link_spelt_by(books, folded)? {
            return Ok(Some(Some((link, Code::trusted(folded.as_str())))));
        }
        books.prefetch_with::<Link, _>(IssuedCodeBy::Folded(folded.clone()), "link_key", "key");
        let all_issued = books.find_all(IssuedCodeBy::Folded(folded.clone()))?;
        let issued =
            all_issued.iter().find(|issued| !issued.is_twin() || typed.spells(&issued.code));
        let live = issued.filter(|issued| !issued.is_retired);
        let link = live.map(|issued| books.get(LinkBy::Key(issued.link_key))).transpose()?;
        let link = link.zip(live.map(|issued| issued.code.clone()));
        // If the candidate is retired, or matches only twins that are spelled otherwise, the search ends with
        // no link. Trying a shorter candidate could credit the wrong person.
        Ok((!all_issued.is_empty()).then_some(link))
    })?;
    Ok(links.into_iter().flatten().next().flatten())
}

/// Whether the code leads to that link.
pub fn has_code(books: &mut Books, link: &Link, code: &Code) -> Step<bool> {
    let folded = code.folded();
    let is_own = |issued: &IssuedCode| issued.link_key == link.key && issued.covers(code);
    Ok(folded.as_link_id() == Some(link.id)
        || books.find_all(IssuedCodeBy::Folded(folded))?.iter().any(is_own))
}

/// Whether no link has or had a code that folds like this one. The codes in `twins`, each with
/// its owner, do not count: an import brings them in beside this one.
pub fn is_unused(books: &mut Books, code: &Code, twins: &[(Code, UserId)]) -> Step<bool> {
    let folded = code.folded();
    let is_twin = |books: &mut Books, issued: IssuedCode| {
        let twin = twins.iter().find(|(twin, _)| twin != code && *twin == issued.code);
        let Some((_, owner)) = twin else { return Ok(false) };
        let user_key = books.get(LinkBy::Key(issued.link_key))?.user_key;
        Ok(books.get(UserBy::Key(user_key))?.id == *owner)
    };
    let checks = [
        link_spelt_by(books, &folded).map(|link| link.is_none()),
        erased::was_erased(books, &folded).map(|was_erased| !was_erased),
        books
            .find_all(IssuedCodeBy::Folded(folded))
            .and_then(|all_issued| Ok(!books.each(all_issued, is_twin)?.contains(&false))),
    ];
    checks.into_iter().try_fold(true, |is_unused, check| Ok(check? && is_unused))
}

/// Gives the link a code for good. It may have had that code before.
pub fn issue_code(books: &mut Books, link: &Link, code: &Code, is_further: bool) -> Step<()> {
    let is_unused = is_unused(books, code, &[])?;
    if !is_unused && !has_code(books, link, code)? {
        return Err(Error::CodeTaken(code.to_string()).into());
    }
    let issued = match find(books, code)? {
        Some(issued) => issued,
        None => add_code(books, link.key, code, false)
            .and_then(|()| books.get(IssuedCodeBy::Folded(code.folded())))?,
    };
    books.put(IssuedCode { code: code.clone(), is_further, is_retired: false, ..issued });
    Ok(())
}

pub fn find(books: &mut Books, code: &Code) -> Step<Option<IssuedCode>> {
    Ok(books
        .find_all(IssuedCodeBy::Folded(code.folded()))?
        .into_iter()
        .find(|issued| issued.covers(code)))
}

/// Gives the link a code that `is_unused`.
pub fn add_code(books: &mut Books, link_key: LinkKey, code: &Code, is_twin: bool) -> Step<()> {
    let (folded, mut twin) = (code.folded(), 0);
    if is_twin {
        let earlier = books.find_all(IssuedCodeBy::Folded(folded.clone()))?;
        twin = 1 + earlier.iter().map(|issued| issued.twin.max(1)).max().unwrap_or(0);
        // An earlier code that had no twin until now becomes a twin too.
        if let Some(first) = earlier.into_iter().find(|issued| !issued.is_twin()) {
            books.put(IssuedCode { twin: 1, ..first });
        }
    }
    let key = books.next_key();
    books.put(IssuedCode {
        key,
        folded,
        twin,
        code: code.clone(),
        link_key,
        is_further: false,
        is_retired: false,
    });
    Ok(())
}

fn link_spelt_by(books: &mut Books, code: &FoldedCode) -> Step<Option<Link>> {
    code.as_link_id().map_or(Ok(None), |id| books.find(LinkBy::Id(id)))
}

/// Its former, further and retired ones.
pub fn other_codes(books: &mut Books, link: &Link) -> Step<[Vec<Code>; 3]> {
    let mut codes = <[Vec<Code>; 3]>::default();
    for issued in books.find_all(IssuedCodeBy::Link(link.key))? {
        if issued.twin != MERGED_ID && issued.code != link.code {
            codes[if issued.is_retired { 2 } else { issued.is_further.into() }].push(issued.code);
        }
    }
    Ok(codes)
}

/// Gives one link's codes to another, and keeps the `id` that the two no longer use as a code too.
pub(super) fn merge(books: &mut Books, dropped: LinkKey, link_key: LinkKey, id: Uuid) -> Step<()> {
    for issued in books.find_all(IssuedCodeBy::Link(dropped))? {
        books.put(IssuedCode { link_key, ..issued });
    }
    let (key, code) = (books.next_key(), Code::trusted(id.to_string()));
    books.put(IssuedCode {
        key,
        folded: code.folded(),
        twin: MERGED_ID,
        code,
        link_key,
        is_further: false,
        is_retired: false,
    });
    Ok(())
}

pub(super) fn merged_link(books: &mut Books, id: Uuid) -> Step<Option<Link>> {
    let codes = books.find_all(IssuedCodeBy::Folded(Code::trusted(id.to_string()).folded()))?;
    let issued = codes.into_iter().find(|issued| issued.twin == MERGED_ID);
    issued.map(|issued| books.get(LinkBy::Key(issued.link_key))).transpose()
}

/// Deletes all the link's codes, and returns them.
pub fn drop_codes(books: &mut Books, link: &Link) -> Step<Vec<FoldedCode>> {
    let all_issued = books.find_all(IssuedCodeBy::Link(link.key))?;
    all_issued.iter().for_each(|issued| books.remove(issued));
    Ok(all_issued.into_iter().map(|issued| issued.folded).collect())
}

pub fn unused_code(
    books: &mut Books,
    program_id: &ProgramId,
    user_id: &UserId,
    proposals: &mut Proposals,
) -> Step<Code> {
    let Proposals { made, reserved } = proposals;
    let proposals = made.entry(program_id.clone()).or_default();
    let max_attempts = books.shared.settings.max_code_attempts;
    for attempt in 1..=max_attempts {
        if proposals.len() < attempt {
            let request =
                CodeRequest { program_id: program_id.as_str(), user_id: user_id.as_str(), attempt };
            let code = Code::parse(&books.shared.settings.generator.generate(&request));
            let unfit = |fault: &String| tracing::warn!("the code generator's proposal {fault}");
            proposals.push(code.inspect_err(unfit).ok());
        }
        if let Some(code) = &proposals[attempt - 1]
            && !reserved.as_ref().is_some_and(|reserved| reserved.may_hold(code))
            && is_unused(books, code, &[])?
        {
            return Ok(code.clone());
        }
    }
    Err(Error::CodeSpaceExhausted(max_attempts).into())
}
