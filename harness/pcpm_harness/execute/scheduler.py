"""All the work on one graph, in order, on this process's machine. What is stored is skipped."""

import os
import random
import shutil
import warnings
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from itertools import groupby
from typing import Any

from pcpm.errors import InputError, Notice, option
from pcpm.orderings import ORIGINAL
from pcpm.runtime.system.memory_guard import available_memory
from pcpm_harness.counters.selection import CounterPlan
from pcpm_harness.execute.counter_checks import checked_counters
from pcpm_harness.execute.hosts import claim_machine
from pcpm_harness.execute.jobs.compiling import compile_kernels
from pcpm_harness.execute.progress import Progress
from pcpm_harness.execute.scratch import Scratch
from pcpm_harness.execute.workers import Job, Workers
from pcpm_harness.machine.noise import quota_warning, warn_if_busy
from pcpm_harness.plan.forecast import engine_bytes
from pcpm_harness.plan.sections import Combination, Plan, Section
from pcpm_harness.store import provenance, redaction
from pcpm_harness.store.open_folder import Store, locked, remove_drafts
from pcpm_harness.store.outcomes import is_finished, outcome_of, outcomes_on
from pcpm_harness.store.parts import (
    GRAPH_PART,
    Part,
    bandwidth_part,
    estimate_part,
    ordering_part,
    reference_part,
    round_part,
    succeeded,
)
from pcpm_harness.store.results import read_manifest

_JOBS = "pcpm_harness.execute.jobs"
_PREPARING = f"{_JOBS}.preparing"


class GraphRun:
    def __init__(
        self, plan: Plan, graph: str, store: Store, counters: CounterPlan, progress: Progress
    ) -> None:
        self._plan, self._graph, self._store = plan, graph, store
        self._counters, self._progress = counters, progress
        self._parts, self._scratch = store.parts(graph), Scratch(store.scratch_for(graph))
        self._workers = Workers(progress, self._notice)
        self._cpus = len(os.sched_getaffinity(0))

    def run(self) -> None:
        with locked(self._parts.path, f"{self._store.path} is in use by a job that measures {self._graph}"):
            if not is_finished(self._plan, self._graph, self._parts):
                for name in self._parts.names():
                    if not succeeded(self._parts.get(name)):
                        self._parts.drop(name)  # its cause may be gone
                self._claim_machine()
                try:
                    self._prepare()
                    self._run_rounds()
                    self._estimate()
                finally:
                    self._workers.stop()
            shutil.rmtree(self._scratch.folder, ignore_errors=True)

    def _facts(self) -> Part:
        return self._parts.get(GRAPH_PART)

    def _unfinished(self) -> list[Combination]:
        outcomes = outcomes_on(self._plan, self._graph, self._parts)
        return [outcome.combination for outcome in outcomes if outcome.status in ("pending", "partial")]

    def _claim_machine(self) -> None:
        if notice := claim_machine(self._plan, self._graph, self._store, self._counters):
            self._notice(notice)
        if (threads := max(self._plan.threads_on(self._graph))) > self._cpus:
            self._notice(f"{threads} threads share {self._cpus} CPUs, so their times say little")
        if warning := quota_warning(threads):
            self._notice(warning)

    def _prepare(self) -> None:
        plan, graph, options = self._plan, self._graph, self._plan.options
        self._progress.stage(f"{graph}: compiling or loading kernels")
        self._progress.count(0, None)
        simulating = any(self._simulates(section) for section in plan.sections_on(graph) if section.engines)
        compile_kernels(plan, graph, self._store.shared, self._workers, simulating=simulating)
        self._progress.stage(f"{graph}: preparing")
        self._scratch.folder.mkdir(parents=True, exist_ok=True)
        remove_drafts(self._scratch.folder)
        self._counters = checked_counters(
            plan, graph, self._store, self._counters, self._workers, self._notice
        )
        for threads in plan.threads_on(graph):
            if not self._parts.get(name := bandwidth_part(threads)):
                self._run_alone(
                    "memory bandwidth", "probe_bandwidth", name, threads, threads=threads, numa=options.numa
                )
        engines = sorted({name for section in plan.sections_on(graph) for name in section.partitioned})
        users = {"engines": engines, "threads": plan.threads_on(graph), "plugins": options.plugins}
        if not (self._facts() and self._scratch.holds(ORIGINAL)):
            self._read_graph(
                source=plan.graphs[graph],
                reading=options.reading,
                weighted=options.weighted,
                users=users,
                scratch=str(self._scratch.folder),
            )
        self._prepare_references()
        for label in dict.fromkeys(combination.ordering for combination in self._unfinished()):
            name = ordering_part(label)
            if label != ORIGINAL and not (self._parts.get(name) and self._scratch.holds(label)):
                arguments = {
                    "ordering": plan.orderings[label],
                    "users": users,
                    "scratch": str(self._scratch.folder),
                }
                self._run_alone(label, "prepare_ordering", name, self._cpus, label=label, **arguments)
        self._note_partition_sizes()

    def _prepare_references(self) -> None:
        options = self._plan.options
        arguments = {
            "weighted": options.weighted,
            "plugins": options.plugins,
            "scratch": str(self._scratch.folder),
        }
        for label in dict.fromkeys(combination.section.workload for combination in self._unfinished()):
            if not (
                self._parts.get(name := reference_part(label)) and self._scratch.reference(label).exists()
            ):
                what = f"the reference of {label}"
                self._run_alone(what, "prepare_reference", name, self._cpus, workload=label, **arguments)

    def _read_graph(self, **arguments: Any) -> None:
        before = self._facts()

        def receive(part: Part) -> None:
            if before and "failure" in part:
                raise InputError(part["failure"]) if part.get("bad_input") else OSError(part["failure"])
            if before and any(before[fact] != part[fact] for fact in ("nodes", "edges", "content")):
                shutil.rmtree(self._scratch.folder)
                raise InputError(
                    f"{self._graph} has changed since this run began; choose another {option('out')}"
                )
            if part.get("bad_input") and len(self._plan.graphs) == 1:
                raise InputError(part["failure"])
            self._receiver(GRAPH_PART, self._graph)(before or part)

        task = f"{_PREPARING}:prepare_graph"
        self._workers.run([Job("reading", task, arguments, (receive,), self._cpus)])

    def _run_alone(self, what: str, task: str, part: str, team: int, /, **arguments: Any) -> None:
        receiver = self._receiver(part, f"{what} for {self._graph}")
        self._workers.run([Job(what, f"{_PREPARING}:{task}", arguments, (receiver,), team)])

    def _note_partition_sizes(self) -> None:
        for one in (each for each in self._unfinished() if each.engine in each.section.partitioned):
            sizes, asked, size = self._facts()["sizes"], one.section.partition_nodes, one.partition_nodes
            limit = sizes["largest"][one.engine]
            if any(isinstance(wanted, int) and wanted > limit for wanted in asked):
                self._notice(f"{one.engine} takes partitions of at most {limit:,} nodes, and runs with those")
            elif asked == (None,) and size in sizes["usual"] and size < min(sizes["for_cache"], limit):
                subject, held = f"{self._graph} is", f"{size:,}"
                if len(self._plan.graphs) > 1:  # all share one notice
                    subject, held = "some graphs are", "fewer (see summary.csv)"
                self._notice(
                    f"{subject} too small for partitions of {sizes['for_cache']:,} nodes, "
                    f"which suit this cache; they hold {held}, so that each thread has several"
                )

    def _run_rounds(self) -> None:
        combinations = self._unfinished()
        stored = set(self._parts.names())
        names = [round_part(one, number) for one in combinations for number in range(one.section.rounds)]
        self._progress.count(len(stored.intersection(names)), len(names))
        rounds, warned = max((one.section.rounds for one in combinations), default=0), False
        for number in range(rounds):
            due = [
                one
                for one in combinations
                if number < one.section.rounds and round_part(one, number) not in stored
            ]
            if due:
                self._workers.stop()
                self._progress.stage(f"{self._graph}: round {number + 1} of {rounds}")
                if provenance.source_digest() != read_manifest(self._store.path)["versions"]["source"]:
                    self._notice("pcpm's code was changed during this run, so its rounds may differ in code")
                if not warned and (warning := warn_if_busy()):
                    self._parts.add_note(f"while measuring {self._graph}: {warning}")
                    warned = True
            for _, group in groupby(due, lambda one: one.section):
                # Another order in each round, so that none always follows the same.
                turns = list(group)
                random.Random(number).shuffle(turns)
                for combination in turns:
                    self._run_round(combination, number)

    def _run_round(self, combination: Combination, number: int) -> None:
        if not outcome_of(combination, self._parts).lost:
            self._workers.run([self._job(combination, number)])

    def _estimate(self) -> None:
        due = {estimate_part(combination): combination for combination in self._unfinished()}
        jobs = [self._job(one, None) for one in due.values() if self._needs_estimates(one)]
        if jobs:
            self._progress.stage(f"{self._graph}: estimating traffic")
            self._progress.count(0, len(jobs))
            self._workers.run(jobs, at_once=self._room())

    def _needs_estimates(self, combination: Combination) -> bool:
        return combination.is_estimated and not self._parts.get(estimate_part(combination))

    def _room(self) -> int:
        needed = engine_bytes(self._facts()["edges"], self._plan.options.weighted)
        return max(1, min(self._cpus, available_memory() // needed))

    def _simulates(self, section: Section) -> bool:
        if section.simulate is None:
            return bool(self._counters.simulated or section.cache)
        return section.simulate

    def _job(self, combination: Combination, number: int | None) -> Job:
        """That of a round, or for None that of the estimates."""
        section, options = combination.section, self._plan.options
        arguments = {
            "scratch": str(self._scratch.folder),
            "workload": section.workload,
            "ordering": combination.ordering,
            "threads": combination.threads,
            "weighted": options.weighted,
            "plugins": options.plugins,
            "counters": self._counters.to_json(),
        }
        contender = {"engine": combination.engine, "partition_nodes": combination.partition_nodes}
        if number is None:
            task = "estimating:estimate"
            arguments |= contender | {"cache": section.cache, "simulate": self._simulates(section)}
            arguments |= {"is_default_size": section.partition_nodes == (None,)}
            receiver = self._receiver(estimate_part(combination), f"the estimate of {combination}")
        else:
            task, receiver = (
                "measuring:measure",
                self._receiver(round_part(combination, number), str(combination)),
            )
            arguments |= {"samples": section.samples, "numa": options.numa}
            if program := section.program(combination.engine):
                task = "program_rounds:measure_program"
                arguments |= {"program": asdict(program), "simulate": self._simulates(section)}
            else:
                arguments |= contender
        label = f"{combination.engine}, {combination.ordering}"
        library = combination.engine in section.callables
        return Job(label, f"{_JOBS}.{task}", arguments, (receiver,), combination.threads, library)

    def _receiver(self, name: str, subject: str) -> Callable[[Part], None]:
        return partial(self._keep, name, subject)

    def _keep(self, name: str, subject: str, part: Part) -> None:
        if "failure" in part:
            warnings.warn(f"{subject} failed: {part['failure']}", RuntimeWarning, stacklevel=1)
            part["failure"] = redaction.public(part["failure"])
        self._parts.put(name, part)

    def _notice(self, text: str) -> None:
        if redaction.public(text) not in self._parts.notes():
            warnings.warn(text, Notice, stacklevel=1)
            self._parts.add_note(text)
