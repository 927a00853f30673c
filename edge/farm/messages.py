"""The fields that the fleet reads from a node's messages, whatever the node's version.

A message whose required field is wrong is unreadable. Any other field that is wrong is left out, so that a garbled
date cannot hide the alarm that it came with.
"""

from datetime import UTC, datetime
from typing import Annotated, Literal, Required
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, StrictBool, TypeAdapter, ValidatorFunctionWrapHandler, WrapValidator
from pydantic import OnErrorOmit as Maybe
from typing_extensions import TypedDict  # pydantic refuses that of Python 3.11

LONGEST_TEXT = 1000
MOST_VALUES = 500


def utc_s(stamp: str) -> float:
    moment = datetime.fromisoformat(stamp)
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _shortened(text: str) -> str:
    return text if len(text) <= LONGEST_TEXT else text[: LONGEST_TEXT - 1] + "…"


def _a_time(stamp: str) -> str:
    utc_s(stamp)
    return stamp


def _a_web_address(url: str) -> str:
    """Refuse any other scheme, since a `javascript:` link would run in the fleet's page."""
    parts = urlsplit(url)
    if not (url.startswith(("http://", "https://")) and url.isprintable() and parts.hostname) or "@" in parts.netloc:
        raise ValueError("not a web address")
    return url


def _or_none(value: object, read: ValidatorFunctionWrapHandler) -> object:
    try:
        return read(value)
    except ValueError:
        return None


Text = Annotated[str, AfterValidator(_shortened)]
Name = Annotated[str, Field(max_length=200)]
Time = Annotated[str, Field(max_length=40), AfterValidator(_a_time)]
Number = Annotated[float, Field(strict=True, ge=-1e100, le=1e100, allow_inf_nan=False)]
Url = Annotated[str, Field(max_length=300), AfterValidator(_a_web_address)]


class Status(TypedDict):
    online: StrictBool


class Plan(TypedDict, total=False):
    kind: Maybe[Name]
    bin_by: Maybe[Name | None]


class Indicator(TypedDict):
    unit: Name


class Meta(TypedDict, total=False):
    version: Maybe[Name]
    simulated: Maybe[list[Name]]
    pipelines: Maybe[dict[Name, Maybe[Plan]]]
    indicators: Maybe[dict[Name, Maybe[Indicator]]]
    alarms: Maybe[dict[Name, object]]
    diagnoses: Maybe[list[Name]]


class Part(TypedDict, total=False):
    """A source or a pipeline."""

    state: Maybe[Name]
    quality: Maybe[Name]
    reason: Maybe[Text]


class Page(TypedDict, total=False):
    link: Maybe[Url]


class Health(TypedDict, total=False):
    time: Maybe[Time]
    web: Maybe[Page]
    sources: dict[Name, Part]
    pipelines: dict[Name, Part]


class AlarmEvent(TypedDict, total=False):
    level: Required[Literal["normal", "warning", "alarm"]]
    alarm: Maybe[Name]
    kind: Maybe[Name]
    state: Maybe[Name]
    quality: Maybe[Name]
    text: Maybe[Text]
    time: Maybe[Time]
    onset: Maybe[Time]
    historical: Maybe[StrictBool]


class Evidence(TypedDict, total=False):
    indicator: Required[Name]
    value: Maybe[Number]
    healthy: Maybe[Number]
    unit: Maybe[Name]


class Forecast(TypedDict, total=False):
    indicator: Maybe[Name]
    limit: Maybe[Number]
    earliest: Maybe[Time | None]
    likely: Maybe[Time | None]
    latest: Maybe[Time | None]
    doubling_s: Maybe[Number | None]


class Limit(TypedDict, total=False):
    indicator: Maybe[Name]
    value: Maybe[Number]
    default: Maybe[StrictBool]


class Finding(TypedDict, total=False):
    level: Required[Literal["warning", "alarm"]]
    component: Maybe[Name]
    fault: Maybe[Name]
    since: Maybe[Time]
    evidence: Maybe[list[Maybe[Evidence]]]
    advice: Maybe[Text]
    forecast: Maybe[Forecast | None]
    doubling_s: Maybe[Number | None]
    limit: Maybe[Limit]
    confirmed: Maybe[StrictBool]
    also_heard_at: Maybe[list[Name]]
    summary: Maybe[Text]


class Diagnosis(TypedDict, total=False):
    findings: Required[list[Annotated[Finding | None, WrapValidator(_or_none)]]]
    component: Maybe[Name]
    status: Maybe[Name]
    historical: Maybe[StrictBool]


class Bin(TypedDict):
    low: Number | None
    high: Number | None


class Reading(TypedDict, total=False):
    quality: Required[Name]
    values: Required[Annotated[dict[Name, Maybe[Number | None]], Field(max_length=MOST_VALUES)]]
    bin: Bin | None
    historical: Maybe[StrictBool]


# Each raises ValueError for a payload that it cannot read.
read_status = TypeAdapter(Status).validate_json
read_meta = TypeAdapter(Meta).validate_json
read_health = TypeAdapter(Health).validate_json
read_alarm = TypeAdapter(AlarmEvent).validate_json
read_diagnosis = TypeAdapter(Diagnosis).validate_json
read_reading = TypeAdapter(Reading).validate_json
