//! Opens a program's waitlist, and adds its placeholders.

use super::WaitlistBy;
use crate::{
    domain::{
        id::ProgramId,
        program::Program,
        waitlist::{MAX_PLACEHOLDERS, Waitlist, WaitlistSettings, queue::Slot},
    },
    store::{Books, Task, engine::Step},
};

impl Books {
    /// Creates the waitlist or resets its timer, as a new revision of the program requires. A
    /// waitlist that is switched off keeps its queue.
    pub fn adjust_waitlist(
        &mut self,
        program: &Program,
        before: Option<WaitlistSettings>,
    ) -> Step<()> {
        let mut list =
            match (self.find(WaitlistBy::Program(program.id.clone()))?, program.terms.waitlist) {
                (Some(list), _) => list,
                (None, None) => return Ok(()),
                (None, Some(settings)) => {
                    let list = Waitlist {
                        program_id: program.id.clone(),
                        root_key: self.new_queue(),
                        admitted: 0,
                        due_at: None,
                    };
                    self.add_placeholders(&list, settings.initial_placeholders)?;
                    list
                }
            };
        let [old, new] = [before, program.terms.waitlist].map(|settings| settings?.interval());
        if old != new {
            list.due_at = new.map(|interval| self.now.plus(interval));
            self.wake(&Task::Timers);
        }
        self.put(list);
        Ok(())
    }

    /// Adds the placeholders that are due, and moves `due_at` on in the same transaction. So each
    /// interval counts once, on any number of replicas and after any downtime.
    pub fn add_due_placeholders(&mut self, program_id: &ProgramId) -> Step<()> {
        if let Some(settings) = self.program(program_id)?.terms.waitlist
            && let Some(list) = self.find_waitlist(program_id)?
            && let Some((count, next)) =
                list.due_at.and_then(|due_at| settings.placeholders_due(due_at, self.now))
        {
            self.add_placeholders(&list, count)?;
            self.put(Waitlist { due_at: Some(next), ..list });
        }
        Ok(())
    }

    pub fn add_placeholders(&mut self, list: &Waitlist, count: i64) -> Step<()> {
        let Slot { places, people, .. } = self.queue_size(list)?;
        self.enqueue(
            list,
            places,
            Slot::placeholders(count.min(MAX_PLACEHOLDERS - (places - people))),
        )
    }
}
