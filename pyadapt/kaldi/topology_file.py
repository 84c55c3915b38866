"""`topo` files, and the topology at the head of a model."""

import io
from pathlib import Path

import numpy as np

from pyadapt.kaldi.files import open_reader, write_object
from pyadapt.kaldi.stream import Reader, Writer
from pyadapt.model.topology import NO_PDF, Hmm, HmmState, Topology
from pyadapt.runtime import limits
from pyadapt.runtime.text import read_text


def read_topology_file(path: Path) -> Topology:
    with open_reader(path) as reader:
        reader.begin_object()
        if reader.binary:
            return read_topology(reader)
    # People edit this file, so it goes through the reader of text.
    return read_topology(Reader(io.BytesIO(read_text(path).encode()).read, str(path)))


def write_topology_file(path: Path, topology: Topology) -> None:
    write_object(path, write_topology, topology, binary=False)


def read_topology(reader: Reader) -> Topology:
    reader.expect("<Topology>")
    topology = _read_binary(reader) if reader.binary else _read_text(reader)
    if not topology.hmm_of_phone:
        reader.fail("has a topology with no phones")
    for phone, entry in topology.hmm_of_phone.items():
        if not (0 < phone <= limits.PHONES and 0 <= entry < len(topology.hmms)):
            reader.fail(f"has a topology in which phone {phone} is out of range or has no entry")
    for number, hmm in enumerate(topology.hmms, 1):
        if fault := _fault(hmm):
            reader.fail(f"in topology entry {number}, {fault}", "correct the topo file")
    return topology


def _fault(hmm: Hmm) -> str:
    if not 2 <= len(hmm) <= limits.HMM_STATES:
        return f"there are {len(hmm)} states, where 2 to {limits.HMM_STATES} are supported"
    if hmm[-1].transitions or hmm[-1].forward_class != NO_PDF:
        return "the last state must have no pdf class and no transitions"
    for index, state in enumerate(hmm[:-1]):
        destinations = [dest for dest, _ in state.transitions]
        classes = (state.forward_class, state.loop_class)
        if classes != (NO_PDF, NO_PDF) and not all(0 <= each < 2 * limits.HMM_STATES for each in classes):
            return f"state {index} has a pdf class out of range"
        if not all(0 <= dest < len(hmm) and 0 < probability < np.inf for dest, probability in state.transitions):
            return f"state {index} has a transition to no state, or a probability that is not above 0"
        if len(set(destinations)) < len(destinations) or not set(destinations) - {index}:
            return f"state {index} repeats a transition or has no way out"
        if state.forward_class == NO_PDF and {index, len(hmm) - 1} & set(destinations):
            return f"state {index} emits nothing, so it may neither loop nor lead to the last state"
    return ""


def _read_binary(reader: Reader) -> Topology:
    phones, entries = reader.integers().tolist(), reader.integers()
    count = reader.integer()
    has_loop_classes = count == -1
    hmms = []
    for _ in range(reader.count("topology entries", limits.PHONES) if has_loop_classes else count):
        states = []
        for _ in range(reader.count("HMM states", limits.HMM_STATES)):
            forward = reader.integer()
            loop = reader.integer() if has_loop_classes else forward
            arcs = tuple((reader.integer(), reader.real()) for _ in range(reader.count("arcs", limits.HMM_STATES)))
            states.append(HmmState(forward, loop, arcs))
        hmms.append(tuple(states))
    reader.expect("</Topology>")
    return Topology(tuple(hmms), {phone: int(entries[phone]) if 0 <= phone < len(entries) else -1 for phone in phones})


def _read_text(reader: Reader) -> Topology:
    hmms: list[Hmm] = []
    hmm_of_phone: dict[int, int] = {}
    while reader.expect("<TopologyEntry>", "</Topology>") == "<TopologyEntry>":
        reader.expect("<ForPhones>")
        while (word := reader.word()[0]) != b"</ForPhones>":
            phone = int(reader.parse([word], np.int32)[0])
            if hmm_of_phone.setdefault(phone, len(hmms)) != len(hmms):
                reader.fail(f"lists phone {phone} in two topology entries", "keep one")
        states: list[HmmState] = []
        while reader.expect("<State>", "</TopologyEntry>") == "<State>":
            if reader.integer() != len(states):
                reader.fail("has HMM states out of order", "number them from 0")
            states.append(_read_text_state(reader))
        hmms.append(tuple(states))
    return Topology(tuple(hmms), hmm_of_phone)


def _read_text_state(reader: Reader) -> HmmState:
    forward = loop = NO_PDF
    arcs = []
    tags = ("<PdfClass>", "<ForwardPdfClass>", "<SelfLoopPdfClass>", "<Transition>", "</State>")
    while (tag := reader.expect(*tags)) != "</State>":
        if tag == "<Transition>":
            arcs.append((reader.integer(), float(reader.parse([reader.word()[0]], np.float32)[0])))
        elif tag == "<SelfLoopPdfClass>":
            loop = reader.integer()
        else:
            forward = loop = reader.integer()
    return HmmState(forward, loop, tuple(arcs))


def write_topology(writer: Writer, topology: Topology) -> None:
    (_write_binary if writer.binary else _write_text)(writer, topology)


def _write_binary(writer: Writer, topology: Topology) -> None:
    has_loop_classes = topology.has_loop_classes
    writer.token("<Topology>")
    writer.integers(topology.phones)
    writer.integers(topology.hmm_of_phone.get(phone, -1) for phone in range(topology.phones[-1] + 1))
    if has_loop_classes:
        writer.integer(-1)
    writer.integer(len(topology.hmms))
    for hmm in topology.hmms:
        writer.integer(len(hmm))
        for state in hmm:
            writer.integer(state.forward_class)
            if has_loop_classes:
                writer.integer(state.loop_class)
            writer.integer(len(state.transitions))
            for dest, probability in state.transitions:
                writer.integer(dest)
                writer.real(probability)
    writer.token("</Topology>")


def _write_text(writer: Writer, topology: Topology) -> None:
    # Kaldi's Perl validators expect this layout of lines.
    lines = ["<Topology>"]
    for entry, hmm in enumerate(topology.hmms):
        phones = " ".join(str(phone) for phone in topology.phones if topology.hmm_of_phone[phone] == entry)
        lines += ["<TopologyEntry>", "<ForPhones>", phones, "</ForPhones>"]
        for index, state in enumerate(hmm):
            words = [f"<State> {index}"]
            if state.forward_class != state.loop_class:
                words.append(f"<ForwardPdfClass> {state.forward_class} <SelfLoopPdfClass> {state.loop_class}")
            elif state.forward_class != NO_PDF:
                words.append(f"<PdfClass> {state.forward_class}")
            words += [f"<Transition> {dest} {np.float32(probability)!s}" for dest, probability in state.transitions]
            lines.append(" ".join([*words, "</State>"]))
        lines.append("</TopologyEntry>")
    writer.file.write("".join(f"{line}\n" for line in [*lines, "</Topology>"]).encode())
