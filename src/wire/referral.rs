//! Referrals.

use super::{
    Checked, ListRequest, ToWire, check,
    field::{choice, optional, uuid},
    int32, page, same_variants,
};
use crate::{
    domain::{
        id::{ProgramId, UserId},
        page::PageRequest,
        referral::{Referral, ReferralFilter, ReferralState, Source},
        user::Names,
    },
    v1,
};

same_variants!(Source = ReferralSource { Click, Code });
same_variants!(ReferralState = ReferralState { Active });

impl ListRequest for v1::ListReferralsRequest {
    type Filter = ReferralFilter;

    fn parse(self) -> Checked<(ReferralFilter, PageRequest)> {
        check! {
            program_id = optional(&self.program_id, ProgramId::parse),
            referrer_id = optional(&self.referrer_id, UserId::parse),
            link_id = optional(&self.link_id, uuid),
            referee_id = optional(&self.referee_id, UserId::parse),
            state = choice(self.state),
            page as _ = page::request(self.page_size, self.page_token),
        }
        Ok((ReferralFilter { program_id, referrer_id, link_id, referee_id, state }, page))
    }
}

impl ToWire for Referral {
    type Message = v1::Referral;

    fn to_wire(&self, names: &Names) -> v1::Referral {
        v1::Referral {
            program_id: self.program_id.to_string(),
            referee_id: names.of(self.referee_key),
            referrer_id: names.of(self.referrer_key),
            link_id: self.link_id.to_string(),
            source: self.source.into(),
            state: self.state.into(),
            program_revision: int32(self.program_revision),
            signup_time: Some(self.signed_up_at.into()),
            first_reward_time: self.first_reward_at.map(Into::into),
        }
    }
}
