"""A 12-lead in Philips's Sierra ECG XML.

The samples are unpacked here, not by the sierraecg package, which takes a fifth of a second for
each file and never returns from a block whose stated size is negative. The tests compare the two.
"""

import base64
import struct
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from cprframe import make_signal
from cprframe.reading import Element, safe_name, xml_number

ROOT = "restingecgdata"
_LEADS = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]
_DIAGNOSTIC_S = 10.0  # an eleventh second holds a calibration pulse
_MAX_SAMPLES = 100_000  # in one lead; a resting ECG has 5,500
_BLOCK_HEADER = struct.Struct("<I2xh")
_CODE_BITS = 10
_END_CODE = 2**_CODE_BITS - 1
_RESIDUAL_BIAS = 64


@dataclass(frozen=True)
class TwelveLead:
    """The leads in mV, by label."""

    leads: dict[str, NDArray[np.float32]]
    rate_hz: float
    device: str
    acquired: str

    @property
    def duration_s(self) -> float:
        """The length of each lead."""
        return self.leads["I"].size / self.rate_hz

    def signals(self, prefix: str, start_s: float) -> dict[str, xr.DataArray]:
        """The leads as signals named `prefix` and their label."""
        return {
            prefix + safe_name(label): make_signal(
                values, self.rate_hz, "mV", start_s=start_s, description=f"12-lead {label}"
            )
            for label, values in self.leads.items()
        }


def decode(root: Element) -> TwelveLead:
    """The standard twelve leads, without the calibration pulse."""
    node = root.find("waveforms/parsedwaveforms")
    about = root.find("dataacquisition/signalcharacteristics")
    if node is None or about is None:
        raise ValueError("it holds no waveforms")
    rate_hz = xml_number(node.get("samplespersecond") or about.findtext("samplingrate"))
    microvolts = xml_number(
        node.get("resolution") or about.findtext("signalresolution") or about.findtext("resolution")
    )
    duration_s = xml_number(node.get("durationperchannel")) / 1000
    if not (rate_hz > 0 and 0 < microvolts <= 1000 and 2 < duration_s * rate_hz <= _MAX_SAMPLES):
        raise ValueError("its rate, resolution or duration is missing or impossible")
    labels = node.get("leadlabels", "").split()
    if not labels and about.findtext("acquisitiontype") in ("STD-12", "10-WIRE"):
        labels = _LEADS
    if labels[:12] != _LEADS:
        raise ValueError("its leads are not the standard twelve")
    method = node.get("compressmethod") or node.get("compression")
    if (node.get("dataencoding"), method) != ("Base64", "XLI"):
        raise ValueError("its samples are not in XLI and Base64, the only packing that is read")
    counts = _restore_limb_leads(
        _blocks(base64.b64decode(node.text or ""), round(duration_s * rate_hz))
    )
    if duration_s == _DIAGNOSTIC_S + 1:
        counts = counts[:, : round(_DIAGNOSTIC_S * rate_hz)]
    millivolts = (counts * microvolts / 1000).astype(np.float32)
    stamp = about.getparent()
    is_mrx = "mrx" in (stamp.findtext("machine") or "").lower()
    return TwelveLead(
        dict(zip(_LEADS, millivolts, strict=True)),
        rate_hz,
        "Philips HeartStart MRx" if is_mrx else "Philips",
        f"{stamp.get('date')}T{stamp.get('time')}",
    )


def _blocks(data: bytes, samples: int) -> NDArray[np.int64]:
    """One row for each of the first twelve blocks; the MRx writes sixteen."""
    rows, position = [], 0
    for lead in _LEADS:
        if position + _BLOCK_HEADER.size > len(data):
            raise ValueError(f"its samples stop before lead {lead}")
        size, first = _BLOCK_HEADER.unpack_from(data, position)
        position += _BLOCK_HEADER.size + size
        unpacked = _lzw(data[position - size : position], 2 * samples)
        if len(unpacked) not in (2 * samples - 1, 2 * samples):
            raise ValueError(f"the samples of lead {lead} are damaged")
        # All high bytes come first, then all low bytes, of which a last zero may be left off.
        planes = np.frombuffer(unpacked.ljust(2 * samples, b"\0"), np.uint8).reshape(2, samples)
        words = planes.T.copy().view(">i2").ravel().astype(np.int64)
        # Two samples, then second differences with their sign turned, the first in the header.
        curvature = -np.append(first, words[2:-1] - _RESIDUAL_BIAS)
        slope = np.cumsum(np.append(words[1] - words[0], curvature))
        rows.append(np.cumsum(np.append(words[0], slope)))
    counts = np.array(rows)
    if np.abs(counts).max() > 2**15:
        raise ValueError("its samples are damaged")
    return counts


def _lzw(packed: bytes, limit: int) -> bytes:
    """Undo LZW with codes of fixed width, stopping once past `limit` bytes."""
    bits = np.unpackbits(np.frombuffer(packed[: 2 * limit], np.uint8))
    codes = bits[: bits.size - bits.size % _CODE_BITS].reshape(-1, _CODE_BITS)
    table = [bytes([value]) for value in range(256)]
    result, previous = bytearray(), b""
    for code in (codes @ (1 << np.arange(_CODE_BITS)[::-1])).tolist():
        if code == _END_CODE or code > len(table) or len(result) > limit:
            break
        entry = table[code] if code < len(table) else previous + previous[:1]
        if previous and len(table) < _END_CODE:
            table.append(previous + entry[:1])
        result += entry
        previous = entry
    return bytes(result)


def _restore_limb_leads(counts: NDArray[np.int64]) -> NDArray[np.int64]:
    """III, aVR, aVL and aVF are stored as their departures from what I and II predict."""
    i, ii = counts[:2]
    iii = ii - i - counts[2]
    avr = -((i + ii) // 2) - counts[3]
    avl = (i - iii) // 2 - counts[4]
    avf = (ii + iii) // 2 - counts[5]
    return np.vstack([i, ii, iii, avr, avl, avf, counts[6:]])
