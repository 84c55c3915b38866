"""eSpeak NG's C library: speech, with the time at which each word and phone starts."""

import ctypes
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pyadapt.runtime.arrays import Array
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.extras import import_extra

# From speak_lib.h.
_SYNCHRONOUS = 2
_PHONE_EVENTS, _IPA, _DO_NOT_EXIT = 1, 2, 0x8000
_WORD_EVENT, _PHONE_EVENT = 1, 7
_RATE, _PITCH = 1, 3
_CHARACTER_POSITIONS, _UTF8 = 1, 1


class _Event(ctypes.Structure):
    _fields_ = (
        ("type", ctypes.c_int),
        ("message", ctypes.c_uint),
        ("text_position", ctypes.c_int),
        ("length", ctypes.c_int),
        ("milliseconds", ctypes.c_int),
        ("sample", ctypes.c_int),
        ("user_data", ctypes.c_void_p),
        ("name", ctypes.c_char * 8),
    )


_Callback = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.POINTER(ctypes.c_short), ctypes.c_int, ctypes.POINTER(_Event))


@dataclass(frozen=True)
class PhoneStart:
    phone: str  # in IPA; empty for a pause
    sample: int
    character: int  # where its word starts in the text, from 0


class Espeak:
    def __init__(self, library: ctypes.CDLL, rate: int) -> None:
        self._library = library
        self.rate = rate

    def choose_voice(self, language: str, variant: str, words_per_minute: int, pitch: int) -> None:
        if self._library.espeak_SetVoiceByName(f"{language}+{variant}".encode(errors="replace")):
            raise PyadaptError(f"eSpeak NG has no language '{language}'; give a code such as en-us, de, ru or el")
        self._library.espeak_SetParameter(_RATE, words_per_minute, 0)
        self._library.espeak_SetParameter(_PITCH, pitch, 0)

    def speak(self, text: str) -> tuple[Array, list[PhoneStart]]:
        """16-bit samples, and the phones in them."""
        chunks, starts, character = [np.empty(0, np.int16)], [], 0

        def receive(samples: Any, count: int, events: Any) -> int:
            nonlocal character
            if count > 0:
                chunks.append(np.ctypeslib.as_array(samples, (count,)).copy())
            for event in events:  # a C array that ends with type 0
                if not event.type:
                    break
                if event.type == _WORD_EVENT:
                    character = event.text_position - 1
                elif event.type == _PHONE_EVENT:
                    starts.append(PhoneStart(event.name.decode(errors="ignore"), event.sample, character))
            return 0

        callback = _Callback(receive)
        self._library.espeak_SetSynthCallback(callback)
        data = text.encode()
        size = ctypes.c_size_t(len(data) + 1)
        if self._library.espeak_Synth(data, size, 0, _CHARACTER_POSITIONS, 0, _UTF8, None, None):
            raise PyadaptError(f"eSpeak NG cannot speak '{text}'; remove these words")
        return np.concatenate(chunks), starts


@contextmanager
def open_espeak() -> Iterator[Espeak]:
    loader = import_extra("espeakng_loader", "demo")
    library = ctypes.CDLL(loader.get_library_path())
    with tempfile.TemporaryDirectory() as folder:
        # The library cuts off a long path to its data, and a virtual environment's may be long.
        Path(folder, "espeak-ng-data").symlink_to(loader.get_data_path())
        rate = library.espeak_Initialize(_SYNCHRONOUS, 0, os.fsencode(folder), _PHONE_EVENTS | _IPA | _DO_NOT_EXIT)
        if rate <= 0:
            raise PyadaptError("eSpeak NG cannot load its data; install espeakng-loader again")
        library.espeak_ng_SetRandSeed(ctypes.c_long(1))  # it seeds itself from the clock
        yield Espeak(library, rate)
