"""The HMM of each phone."""

from dataclasses import dataclass

NO_PDF = -1


@dataclass(frozen=True)
class HmmState:
    forward_class: int  # the pdf class of transitions that leave; NO_PDF if the state emits nothing
    loop_class: int  # that of the self-loop; the same in all but "chain" topologies
    transitions: tuple[tuple[int, float], ...]  # (destination, probability)


Hmm = tuple[HmmState, ...]  # the first state is the entry, and the last is the exit, which emits nothing


@dataclass(frozen=True)
class Topology:
    hmms: tuple[Hmm, ...]
    hmm_of_phone: dict[int, int]  # phone -> index into `hmms`

    @property
    def phones(self) -> list[int]:
        return sorted(self.hmm_of_phone)

    def hmm(self, phone: int) -> Hmm:
        return self.hmms[self.hmm_of_phone[phone]]

    def num_pdf_classes(self, phone: int) -> int:
        return 1 + max(max(state.forward_class, state.loop_class) for state in self.hmm(phone))

    @property
    def has_loop_classes(self) -> bool:
        return any(state.forward_class != state.loop_class for hmm in self.hmms for state in hmm)
