"""Download the eight noises of the noisy protocol, as 16 kHz mono, lowered by 6 dB and cut at 60 s."""

import argparse
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

from pyadapt.data.audio import read_audio, resample, write_audio
from pyadapt.data.corpora.download import DOWNLOAD_FAILURES, download_file
from pyadapt.runtime.atomic import atomic_file
from pyadapt.runtime.errors import PyadaptError

RATE, SECONDS, GAIN_DB = 16000, 60, -6

# Their authors and licences are in egs/an4_noisy/README.md.
GITHUB = "https://raw.githubusercontent.com"
BLANKET = f"{GITHUB}/rafaelmardojai/blanket/8b1c27aedde1d6ad8053ce5ad351a2924bcdb766/data/resources/sounds"
COMMANDS = f"{GITHUB}/abdulkaderghandoura/arabic-speech-commands-dataset/72f34382/background_noise"
URLS = {
    "cafe": f"{BLANKET}/coffee-shop.ogg",
    "street": f"{BLANKET}/city.ogg",
    "rain": f"{BLANKET}/rain.ogg",
    "boat": f"{BLANKET}/boat.ogg",
    "wind": f"{BLANKET}/wind.ogg",
    "train": f"{BLANKET}/train.ogg",
    "washer": f"{COMMANDS}/washing_machine.wav",
    "boiler": f"{COMMANDS}/boiler.wav",
}


def download_noises(urls: Mapping[str, str], directory: Path) -> None:
    for name, url in urls.items():
        target = directory / f"{name}.flac"
        if target.exists():
            continue
        with tempfile.TemporaryDirectory() as folder:
            original = Path(folder, url.rpartition("/")[2])
            try:
                download_file(url, original)
            except DOWNLOAD_FAILURES as error:
                raise PyadaptError(f"{url}: the download failed ({error}); try again, or give --noise DIR") from None
            audio = read_audio(original)
        samples = resample(audio.samples.mean(axis=1), audio.rate, RATE)
        length = min(round(audio.seconds * RATE), SECONDS * RATE)
        with atomic_file(target) as temporary:
            write_audio(temporary, samples[:length] * 10 ** (GAIN_DB / 20), RATE)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("directory", type=Path)
    try:
        download_noises(URLS, parser.parse_args().directory)
    except PyadaptError as error:
        sys.exit(f"{parser.prog}: error: {error}")
