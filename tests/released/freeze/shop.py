"""The calls that the filling is written in."""

import time
from collections.abc import Callable

from api import TIMEOUT_SECONDS, Client, Json
from binary import Failure

CENTURY = f"{36_525 * 86_400}s"
LONG_AGO = "2020-01-31T12:00:00.123456Z"
MONTHS_LATER = "2020-06-15T08:30:00Z"
FAR_AWAY = "2300-01-01T00:00:00Z"


def amount(minor_units: int, unit: str = "USD") -> Json:
    return {"minor_units": minor_units, "unit": unit}


class Shop:
    """A write with `replay` set is noted, to be sent again once the database is full."""

    def __init__(self, client: Client) -> None:
        self.client = client
        self.replays: list[tuple[str, Json]] = []
        self.conversion_ids: list[str] = []

    def write(self, name: str, /, replay: bool = False, **request: object) -> Json:
        if replay:
            self.replays.append((name, request))
        return self.client.call(name, **request)

    def program(self, id: str, *rules: Json, replay: bool = False, **terms: object) -> None:
        self.write("CreateProgram", replay, program={"id": id, "rules": list(rules), **terms})

    def revise(self, id: str, **terms: object) -> None:
        """The names are in camel case, as a field mask has them."""
        self.write("UpdateProgram", program={"id": id, **terms}, update_mask=",".join(terms))

    def link(self, program: str, user: str, replay: bool = False, **fields: object) -> str:
        """Returns the link's code."""
        reply = self.write("CreateLink", replay, program_id=program, user_id=user, **fields)
        return str(reply["link"]["code"])

    def link_id(self, code: str) -> str:
        return str(self.client.call("GetLink", code=code)["link"]["id"])

    def change_link(self, current_code: str, **fields: object) -> None:
        id = self.link_id(current_code)
        self.write("UpdateLink", link={"id": id, **fields}, update_mask=",".join(fields))

    def click(self, code: str) -> str:
        """Returns the token."""
        return str(self.write("RecordClick", code=code)["token"])

    def signup(self, user: str, replay: bool = False, **fields: object) -> None:
        self.write("RecordSignup", replay, user_id=user, **fields)

    def convert(self, id: str, user: str, replay: bool = False, **fields: object) -> Json:
        self.conversion_ids.append(id)
        conversion = {"id": id, "user_id": user, **fields}
        return self.write("RecordConversion", replay, conversion=conversion)

    def refund(self, id: str, conversion: str, replay: bool = False, **extent: object) -> None:
        self.write("RecordRefund", replay, refund_id=id, conversion_id=conversion, **extent)

    def review(self, program: str, user: str, state: str, note: str, replay: bool = True) -> None:
        verdict = {"state": f"REFERRAL_STATE_{state}", "note": note}
        self.write("ReviewReferral", replay, program_id=program, referee_id=user, **verdict)

    def assign(
        self, id: str, program: str, user: str, referrer: str, past: str, **fields: object
    ) -> None:
        referral = {"program_id": program, "referee_id": user, "referrer_id": referrer}
        terms = {"past_rewards": f"PAST_REWARDS_{past}", "note": "bestätigt", **fields}
        self.write("AssignReferral", True, assignment_id=id, **referral, **terms)

    def deliveries(self, state: str, **filters: object) -> list[Json]:
        reply = self.client.call("ListDeliveries", state=f"DELIVERY_STATE_{state}", **filters)
        return list(reply.get("deliveries", []))

    def wait_for_deliveries(self) -> None:
        wait_until("no delivery is pending", lambda: not self.deliveries("PENDING"))

    def wait_for_failure(self, target: str) -> str:
        """Returns the id of the pending delivery to `target`, once an attempt has failed."""

        def failed() -> list[Json]:
            return [d for d in self.deliveries("PENDING", target=target) if "lastError" in d]

        wait_until(f"a delivery to {target} has failed", lambda: bool(failed()))
        return str(failed()[0]["id"])


def wait_until(what: str, holds: Callable[[], bool]) -> None:
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while not holds():
        if time.monotonic() > deadline:
            raise Failure(f"gave up waiting until {what}")
        time.sleep(0.02)
