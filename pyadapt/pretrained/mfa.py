"""Read an acoustic model of Montreal Forced Aligner (MFA) 2 or 3, and write it as a Kaldi model directory."""

import json
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import Any

from pyadapt.data.mfcc import MfccConfig
from pyadapt.kaldi.dict_dir import SentenceSilence
from pyadapt.kaldi.model_dir import System, load_system
from pyadapt.kaldi.program_options import parse_program_options
from pyadapt.kaldi.symbols import read_symbols, write_symbols
from pyadapt.pretrained.phone_set import POSITIONS, PhoneSet
from pyadapt.runtime import limits
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import unreadable, write_lines

# MFA's names for its files, and Kaldi's.
_FILES = {name: name for name in ("final.mdl", "final.alimdl", "tree", "phones.txt")} | {"lda.mat": "final.mat"}
_META, _OLD_META, _RULES = "meta.json", "meta.yaml", "rules.yaml"
# Each feature setting of meta.json: Kaldi's option, and what MFA assumes where the setting is absent.
_MFCC_SETTINGS = {
    "sample_frequency": ("sample-frequency", 16000),
    "frame_length": ("frame-length", 25),
    "frame_shift": ("frame-shift", 10),
    "snip_edges": ("snip-edges", True),
    "dither": ("dither", 0),
    "preemphasis_coefficient": ("preemphasis-coefficient", 0.97),
    "num_mel_bins": ("num-mel-bins", 23),
    "low_frequency": ("low-freq", 20),
    "high_frequency": ("high-freq", 7800),
    "num_coefficients": ("num-ceps", 13),
    "cepstral_lifter": ("cepstral-lifter", 22),
    "use_energy": ("use-energy", False),
    "raw_energy": ("raw-energy", True),
    "energy_floor": ("energy-floor", 0),
}


def is_mfa_model(path: Path) -> bool:
    """A zip, or the folder that one unpacks to. Kaldi's directories have cmvn_opts, and MFA's do not."""
    described = any((path / name).is_file() for name in (_META, _OLD_META))
    return path.is_file() or (described and not (path / "cmvn_opts").exists())


def convert_mfa_model(source: Path, target: Path) -> tuple[System, MfccConfig, PhoneSet]:
    """`target` is an empty directory."""
    files = _read_files(source)
    meta = _read_meta(source, files)
    for theirs, ours in _FILES.items():
        if theirs in files:
            (target / ours).write_bytes(files[theirs])
    try:
        _refuse_what_we_lack(source, meta)
        mfcc = _write_feature_settings(source, meta["features"], target)
        system = load_system(target)
        system.check_features(mfcc.num_ceps, f"{source}: its {_META}")
        system.tree, system.alignment_model  # noqa: B018  read now, while errors can name the zip
        phones = _phone_set(source, meta, system)
    except PyadaptError as error:
        message = str(error).replace(str(target), str(source))
        raise PyadaptError(message.replace("final.mat", "lda.mat")) from None
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise PyadaptError(f"{source}: its {_META} is not as MFA writes it ({error!r}); export it again") from None
    write_symbols(target / "phones.txt", {"<eps>": 0} | phones.numbers)
    if _RULES in files:
        log.warning("%s: its phonological rules are not applied; put the variants that matter in the lexicon", source)
    if isinstance(meta.get("dictionaries"), dict) and meta["dictionaries"].get("use_g2p"):
        log.warning("%s: its own transducer for pronunciations is not applied; the lexicon gives them", source)
    return system, mfcc, phones


def _read_files(source: Path) -> dict[str, bytes]:
    """By name, from whichever folder of the zip. No path in a zip decides where anything is written."""
    wanted = (*_FILES, _META, _OLD_META, _RULES)
    try:
        if source.is_dir():
            return {name: (source / name).read_bytes() for name in wanted if (source / name).is_file()}
        with zipfile.ZipFile(source) as archive:
            files = {}
            for member in archive.infolist():
                if (name := PurePosixPath(member.filename.replace("\\", "/")).name) in files:
                    raise PyadaptError(f"{source}: has {name} twice; give a zip of one model")
                if name in wanted:
                    limits.check_size(source, f"bytes in {name}", member.file_size, limits.OBJECT_BYTES)
                    files[name] = archive.read(member)
            return files
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        raise PyadaptError(
            f"{source}: is neither a model folder nor a whole zip from Montreal Forced Aligner ({error}); "
            "name the folder that holds final.mdl, or download the zip again"
        ) from None
    except OSError as error:
        raise unreadable(source, error) from None


def _read_meta(source: Path, files: dict[str, bytes]) -> dict[str, Any]:
    if lacking := [name for name in ("final.mdl", "tree") if name not in files]:
        raise PyadaptError(
            f"{source}: has no {' and no '.join(lacking)}, so it is not an acoustic model; "
            "MFA's G2P, language and tokenizer models are zips too: give the acoustic one"
        )
    if _META not in files:
        found = f"has {_OLD_META}, as before MFA 2.0's release," if _OLD_META in files else "has no description"
        raise PyadaptError(f"{source}: {found} where {_META} is needed; give a model of MFA 2 or 3")
    try:
        return dict(json.loads(files[_META]))
    except (ValueError, TypeError, RecursionError) as error:
        raise PyadaptError(f"{source}: its {_META} is damaged ({error}); download or export it again") from None


def _refuse_what_we_lack(source: Path, meta: dict[str, Any]) -> None:
    features = meta["features"]
    kind, architecture = features.get("type", features.get("feature_type", "mfcc")), meta.get("architecture", "gmm-hmm")
    lacking = {
        # MFA adds voicing and delta pitch only together with pitch.
        "pitch features (use_pitch)": features.get("use_pitch") or features.get("pitch"),
        f"'{kind}' features": kind != "mfcc",
        f"the architecture '{architecture}'": architecture != "gmm-hmm",
    }
    for what, needed in lacking.items():
        if needed:
            raise PyadaptError(
                f"{source}: needs {what}, which pyadapt lacks; "
                "give a GMM-HMM model on MFCCs alone, or train one with pyadapt train"
            )


def _write_feature_settings(source: Path, features: dict[str, Any], target: Path) -> MfccConfig:
    options = [f"--{option}={features.get(name, default)}" for name, (option, default) in _MFCC_SETTINGS.items()]
    defaults = MfccConfig(allow_downsample=True, allow_upsample=True)
    mfcc = parse_program_options(" ".join(options), defaults, f"{source}: its {_META}")
    mfcc.write(target)
    write_lines(target / "cmvn_opts", ["" if features.get("uses_cmvn", True) else "--norm-means=false"])
    # MFA splices whenever there is an lda.mat, and else adds deltas, whatever uses_splices and uses_deltas say.
    if (target / "final.mat").exists():
        sides = (f"--{side}-context={features.get(f'splice_{side}_context', 3)}" for side in ("left", "right"))
        write_lines(target / "splice_opts", [" ".join(sides)])
    return mfcc


def _phone_set(source: Path, meta: dict[str, Any], system: System) -> PhoneSet:
    pause, unknown = meta.get("optional_silence_phone", "sil"), meta.get("oov_phone", "spn")
    topology = system.model.transitions.topology
    if (system.path / "phones.txt").exists():
        table = read_symbols(system.path / "phones.txt")
    else:
        table = meta.get("phone_mapping") or _numbered(meta["phones"], [pause, unknown], len(topology.phones))
    numbers = {name: number for name, number in table.items() if number and not name.startswith("#")}
    if sorted(numbers.values()) != topology.phones or pause not in numbers or unknown not in numbers:
        raise PyadaptError(f"{source}: its list of phones does not fit its final.mdl; download or export it again")
    silent = {pause, unknown, meta.get("other_noise_phone") or pause}
    variants = {phone + position for phone in silent for position in ("", *POSITIONS)}
    # MFA takes a correction that is absent, or above 1, as 1.
    ends = (min(meta.get(f"final_{kind}_correction") or 1.0, 1.0) for kind in ("silence", "non_silence"))
    between, at_start = (_probability(meta.get(f"{kind}silence_probability")) for kind in ("", "initial_"))
    silence = [number for name, number in numbers.items() if name in variants]
    edges = SentenceSilence(at_start, *(max(factor, 0.01) for factor in ends))
    return PhoneSet(numbers, silence, pause, unknown, topology, between, edges)


def _numbered(phones: list[str], silence: list[str], count: int) -> dict[str, int]:
    """MFA's numbers where a model records none: silence, then speech, each sorted, with or without positions."""
    names = [*sorted(silence), *sorted(phones)]
    if len(names) != count:
        names = [phone + position for phone in sorted(silence) for position in ("", *POSITIONS)]
        names += [phone + position for phone in sorted(phones) for position in POSITIONS]
    return {name: number for number, name in enumerate(names, 1)}


def _probability(value: float | None) -> float:
    return 0.5 if value is None else min(max(float(value), 0.01), 0.99)
