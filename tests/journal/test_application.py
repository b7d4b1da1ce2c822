"""The journal as an eventsourcing application, on both back ends."""

import contextlib
import itertools
import shutil
import sqlite3
import typing

import pydantic
import pytest
from eventsourcing.persistence import IntegrityError
from eventsourcing.popo import POPOTrackingRecorder
from eventsourcing.projection import ApplicationSubscription, Projection, ProjectionRunner
from eventsourcing.sqlite import SQLiteApplicationRecorder, SQLiteDatastore, SQLiteTrackingRecorder
from eventsourcing.utils import get_topic

from domain.event_types import class_of
from domain.fact_kinds import ALL_KINDS, KINDS
from ledger import DamagedStore, InvalidInput, Ledger, LedgerApplication, Refused, StoreError, facts
from tests.released.stores import unpack
from tests.tiny import day, record

EVENTS = "SELECT originator_id, originator_version, topic, state FROM stored_events"
on_sqlite = pytest.mark.parametrize("new_location", ["sqlite"], indirect=True)


def application(location):
    return LedgerApplication({"LEDGER_STORE": str(location)})


def all_events(app):
    return [
        app.mapper.to_domain_event(notification)
        for notification in app.recorder.select_notifications(1, 10**6)
    ]


class EventList(POPOTrackingRecorder):
    def __init__(self):
        super().__init__()
        self.events = []


class CollectEvents(Projection[EventList]):
    def process_event(self, event, tracking):
        self.view.events.append(event)
        self.view.insert_tracking(tracking)


def running(location, projection=CollectEvents):
    return ProjectionRunner(
        application_class=LedgerApplication,
        projection_class=projection,
        view_class=EventList,
        env={"LEDGER_STORE": location},
    )


def catch_up(runner):
    runner.wait(runner.app.recorder.max_notification_id(), timeout=60)


def test_each_kind_of_fact_has_a_public_event_class_of_its_own():
    classes = {name: class_of(f"{name}.v1") for name in ALL_KINDS}
    assert len(set(classes.values())) == len(ALL_KINDS)
    for name, event_class in classes.items():
        assert getattr(facts, event_class.__name__) is event_class
        assert get_topic(event_class) == f"{name}.v1"
    assert {kind.fact for kind in KINDS.values()} < set(typing.get_args(facts.Value))


def test_events_are_typed_and_immutable(four_commits, store):
    four_commits.retract("close", security="B", date=day(7), reason="Not traded", actor="night")
    with application(store) as app:
        events = all_events(app)
    by_class = {(event.commit, type(event)): event for event in events}
    assert by_class[2, facts.ActionsRecorded].facts == (
        facts.Action(day(7), "A", "dividend", amount=1),
    )
    assert by_class[2, facts.RatesRecorded].facts == [facts.Rate(day(6), "CAD/USD", 0.75)]
    assert [fact.levels[0] for fact in by_class[4, facts.LevelsPublished].facts] == [1000, 1010]
    corrected, withdrawn = by_class[3, facts.ClosesRecorded], by_class[5, facts.ClosesRecorded]
    assert (corrected.facts[0], corrected.retracted) == (facts.Close(day(7), "A", 102), [])
    assert (withdrawn.facts, withdrawn.retracted) == ([], [facts.Close(day(7), "B", None)])
    assert corrected.model_dump()["facts"] == [{"date": day(7), "security": "A", "close": 102}]
    assert (events[-1].actor, events[-1].hash) == ("night", four_commits.log()[-1].hash)
    for name in ("commit", "facts"):
        with pytest.raises((pydantic.ValidationError, AttributeError)):
            setattr(corrected, name, 1)
    with pytest.raises(ValueError, match="read-only"):
        corrected.facts.values[0, 0] = 1


def test_every_commit_is_saved_through_the_application(book, new_location, monkeypatch):
    saved, save = [], LedgerApplication.save

    def watching(self, *events):
        saved.append({type(event) for event in events})
        return save(self, *events)

    monkeypatch.setattr(LedgerApplication, "save", watching)
    record(book, prices={"A": "1"})
    book.copy(new_location())
    kinds = {facts.ClosesRecorded, facts.FormatAnnounced, facts.StreamsTallied, facts.CommitSealed}
    assert saved == [kinds, kinds]


@pytest.mark.parametrize("name", ["format-1.db", "format-3.db"])
def test_events_are_written_again_byte_for_byte(name, store, sql, tmp_path):
    old = unpack(name, tmp_path)
    with application(old) as source, application(store) as target:
        recordings = target.save(*(event for event in all_events(source) if event.commit))
        ids = [
            notification.id for notification in source.recorder.select_notifications(None, 10**6)
        ][1:]
    assert [recording.notification.id for recording in recordings] == ids
    with contextlib.closing(sqlite3.connect(old)) as original:
        assert sorted(sql(EVENTS)) == sorted(original.execute(EVENTS))


def test_only_whole_sealed_commits_that_continue_the_store_are_saved(
    four_commits, store, new_location
):
    Ledger.create(other := new_location()).close()
    with application(store) as source, application(other) as target:
        first, second = ([e for e in all_events(source) if e.commit == n] for n in (1, 2))
        altered = [first[0].model_copy(update={"state": b"{}"}), *first[1:]]
        for events in (first[:-1], first[1:], altered, second):
            with pytest.raises(Refused, match="not a sealed commit"):
                target.save(*events)
        target.save(*first)
        with pytest.raises(IntegrityError):
            target.save(*first)
    with Ledger.open(other) as book:
        assert book.verify()[0].commit == 1


def test_the_librarys_runner_follows_the_journal_in_whole_commits(four_commits, store, sql):
    with running(store) as runner:
        catch_up(runner)
        record(four_commits, prices={"C": "1"})
        catch_up(runner)
    seen = runner.view.events
    assert len(seen) == len(sql(EVENTS))
    ends = [event for event, later in itertools.pairwise(seen) if later.commit != event.commit]
    assert [type(event) for event in ends] == [facts.FormatAnnounced, *[facts.CommitSealed] * 4]
    assert (type(seen[-1]), seen[-1].commit) == (facts.CommitSealed, 5)


def test_a_projection_may_ask_for_some_topics(four_commits, store):
    class Closes(CollectEvents):
        topics = (get_topic(facts.ClosesRecorded), facts.CommitSealed.TOPIC)

    with running(store, Closes) as runner:
        catch_up(runner)
    assert [len(event.facts) for event in runner.view.events] == [0, 4, 0, 1, 0, 0]
    with application(store) as app, pytest.raises(InvalidInput, match="no event has the topic"):
        app.recorder.subscribe(topics=["closes"])


def test_a_position_is_valid_within_a_commit_and_in_a_copy(four_commits, store, new_location):
    four_commits.copy(copy := new_location())
    with application(store) as original, application(copy) as app:
        notifications = original.recorder.select_notifications(None, 100)
        for done, following in itertools.pairwise(notifications):
            with ApplicationSubscription(app, gt=done.id) as subscription:
                event, tracking = next(subscription)
            assert (event.stream, tracking.notification_id) == (
                following.originator_id,
                following.id,
            )
        assert app.recorder.select_notifications(notifications[-1].id + 1, 10) == []
        assert [event.commit for event in app.events.get("closes/on/2025-01", desc=True)] == [3, 2]
        assert [event.commit for event in app.events.get("journal", gt=1, lte=3)] == [2, 3]


def test_a_position_beyond_a_restored_backup_is_refused(four_commits, store, new_location):
    four_commits.copy(earlier := new_location(), known_at=2)
    with application(store) as original, application(earlier) as app:
        position = original.recorder.max_notification_id()
        with pytest.raises(StoreError, match="has replaced this one"):
            app.recorder.subscribe(gt=position)


@pytest.mark.parametrize(
    "damage",
    [
        "DELETE FROM stored_events WHERE originator_id = 'rebalances/X'",
        "UPDATE stored_events SET topic = 'closes.v1' WHERE originator_id = 'rebalances/X'",
    ],
)
def test_a_projection_receives_nothing_of_a_damaged_commit(four_commits, store, sql, damage):
    sql(damage, unguarded=True)
    with running(store) as runner, pytest.raises(DamagedStore, match="commit 2 was altered"):
        runner.run_forever(timeout=60)
    assert {event.commit for event in runner.view.events} == {0, 1}


def test_a_runner_works_through_a_pooler(pooled):
    with Ledger.create(pooled, actor="ops") as book, running(pooled) as runner:
        record(book, prices={"A": "1"})
        catch_up(runner)
    assert runner.view.events[-1].actor == "ops"


@on_sqlite
def test_the_store_is_named_by_the_environment_and_other_settings_are_ignored(store, monkeypatch):
    monkeypatch.delenv("LEDGER_STORE", raising=False)
    with pytest.raises(InvalidInput, match="LEDGER_STORE"):
        LedgerApplication()
    settings = {"PERSISTENCE_MODULE": "eventsourcing.sqlite", "IS_SNAPSHOTTING_ENABLED": "y"}
    for name, value in {"LEDGER_STORE": store, "CIPHER_KEY": "none", **settings}.items():
        monkeypatch.setenv(name, value)
    with Ledger.open(store, actor="ops") as book, LedgerApplication() as app:
        record(book, prices={"A": "1"})
        assert all_events(app)[-1].commit == 1


@on_sqlite
def test_a_store_switched_to_write_ahead_logging_is_switched_back(
    four_commits, store, sql, tmp_path
):
    book, datastore = four_commits, SQLiteDatastore(store, originator_id_type="text")
    SQLiteApplicationRecorder(datastore).select_notifications(1, 10)
    receipt = record(book, prices={"C": "1"}, strict=True)
    for findings in (receipt.findings, book.verify().findings):
        assert [finding.code for finding in findings] == ["write-ahead-log"]
    with Ledger.open(shutil.copy(store, tmp_path / "copy.db")) as copy:
        assert copy.head == receipt.commit
    datastore.close()
    assert not record(book, prices={"D": "1"}).findings and not book.verify().findings
    assert sql("PRAGMA journal_mode") == [("delete",)]


def test_a_view_in_its_own_database_resumes_where_it_left_off(four_commits, store, tmp_path):
    sealed = []

    class Commits(Projection[SQLiteTrackingRecorder]):
        topics = (facts.CommitSealed.TOPIC,)

        def process_event(self, event, tracking):
            sealed.append(event.commit)
            self.view.insert_tracking(tracking)

    settings = {
        "PERSISTENCE_MODULE": "eventsourcing.sqlite",
        "SQLITE_DBNAME": str(tmp_path / "own.db"),
    }
    for security in "CD":
        record(four_commits, prices={security: "1"})
        with ProjectionRunner(
            application_class=LedgerApplication,
            projection_class=Commits,
            view_class=SQLiteTrackingRecorder,
            env={"LEDGER_STORE": store, **settings},
        ) as runner:
            catch_up(runner)
    assert sealed == [1, 2, 3, 4, 5, 6]
