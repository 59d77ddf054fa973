//! The parts that all List calls share.

use prost::Message;

use super::{Checked, ToWire, check};
use crate::domain::{
    page::{Page, PageRequest},
    user::Named,
};

/// Most clients refuse a reply of over 4 MiB, so a page of large items ends early.
const MAX_PAGE_BYTES: usize = 3 * 1024 * 1024;

pub trait ListRequest {
    type Filter;

    fn parse(self) -> Checked<(Self::Filter, PageRequest)>;
}

pub(super) fn request(page_size: i32, token: String) -> Checked<PageRequest> {
    check! { size as "page_size" = PageRequest::parse_size(page_size) }
    Ok(PageRequest::oldest_first(size, token))
}

/// For the lists that can begin at either end.
pub(super) fn ordered(page_size: i32, token: String, newest_first: bool) -> Checked<PageRequest> {
    Ok(PageRequest { newest_first, ..request(page_size, token)? })
}

/// The items and the `next_page_token`.
pub fn page<T: ToWire<Message: Message>>(page: Named<Page<T>>) -> (Vec<T::Message>, String) {
    let Page { items, bookmarks, .. } = &page.value;
    let (mut messages, mut bytes, mut last) = (Vec::new(), 0, 0);
    for (position, item) in items {
        let message = item.to_wire(&page.names);
        bytes += message.encoded_len();
        if bytes > MAX_PAGE_BYTES && !messages.is_empty() {
            return (messages, bookmarks.write(last));
        }
        messages.push(message);
        last = *position;
    }
    (messages, page.value.next_token().unwrap_or_default())
}
