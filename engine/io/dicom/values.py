"""From stored pixel values to measured ones: the rescale or Modality LUT, Real World Value Mapping, and padding."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from engine.arrays import AnyArray, Doubles, Floats
from engine.errors import InputError
from engine.image.background import AIR_HU
from engine.io.dicom.geometry import functional_group
from engine.io.dicom.parsing import Dataset, number, private_number, text

_PHILIPS_SCALE, _PHILIPS_FRAME = 0x2005100E, 0x2005140F
# DICOM's defined terms for Units, Dose Units and Rescale Type, as people write them. Any other is kept as it is.
_UNITS = {
    **{"BQML": "Bq/ml", "GML": "g/ml", "CM2ML": "cm2/ml", "CNTS": "counts", "CPS": "counts/s", "MGML": "mg/ml"},
    **{"GY": "Gy", "RELATIVE": "relative", "PCT": "%", "PCNT": "%", "1CM": "1/cm"},
    **dict.fromkeys(("", "US", "NONE")),  # US stands for unspecified.
}
_UCUM = {"1": None, "": None, "[hnsf'U]": "HU", "{counts}": "counts", "{counts}/s": "counts/s"}
_PADDING = (
    ("PixelPaddingValue", "PixelPaddingRangeLimit"),
    ("FloatPixelPaddingValue", "FloatPixelPaddingRangeLimit"),
    ("DoubleFloatPixelPaddingValue", "DoubleFloatPixelPaddingRangeLimit"),
)
_AIR_SPREAD_HU = 50


@dataclass(frozen=True, eq=False)
class _Piece:
    """Maps the stored values from `first` to `last`: by `table`, whose first entry is that of `first`, or by a line."""

    slope: float = 1
    intercept: float = 0
    table: Doubles | None = None
    first: float = -np.inf
    last: float = np.inf

    def __call__(self, stored: AnyArray) -> AnyArray:
        if self.table is None:
            return np.asarray(stored * self.slope + self.intercept)
        return np.asarray(self.table.take((stored - self.first).astype(np.int64), mode="clip"))


@dataclass(frozen=True)
class ValueMap:
    """What a frame's stored values stand for. If it `is_bounded`, those outside its `pieces` give NaN."""

    pieces: Sequence[_Piece]
    unit: str | None
    is_bounded: bool = False
    notices: tuple[str, ...] = ()

    def __call__(self, stored: AnyArray) -> AnyArray:
        if not self.is_bounded:
            return self.pieces[0](stored)
        within = [(stored >= piece.first) & (stored <= piece.last) for piece in self.pieces]
        return np.select(within, [piece(stored) for piece in self.pieces], np.nan)


def unit_term(unit: str) -> str:
    """DICOM's defined term for a unit, or else the unit itself."""
    return next((term for term, each in _UNITS.items() if each == unit), unit)


def value_map(dataset: Dataset, index: int) -> ValueMap:
    """That of frame `index`. Real World Value Mapping serves where the rescale names no physical unit."""
    usual = _modality_map(dataset, index)
    if not (items := _real_world_items(dataset, index)):
        return usual
    unit, label = _ucum(items[0]), text(items[0], "LUTLabel")
    own = [each for each in items if _ucum(each) == unit]
    pieces = [piece for each in own if (piece := _real_world_piece(dataset, each))]
    if not pieces:
        return replace(usual, notices=("Its Real World Value Mapping is incomplete, and is not applied.",))
    first, rescale = pieces[0], usual.pieces[0]
    is_line = len(pieces) == 1 and first.table is None and rescale.table is None
    if is_line and np.allclose((first.slope, first.intercept), (rescale.slope, rescale.intercept), rtol=1e-5, atol=0):
        return replace(usual, unit=unit if usual.unit in (None, "counts") and unit else usual.unit)
    if unit is None and _philips_scale(dataset, index):  # It repeats the rescale for display.
        return usual
    named = unit or label or "no unit"
    if usual.unit not in (None, "counts"):
        notice = f"Its values are in {usual.unit}. Its Real World Value Mapping, to {named}, is not applied."
        return replace(usual, notices=(notice,))
    notice = f"Its values follow its Real World Value Mapping, to {named}, and may differ from those in other viewers."
    if len(own) < len(items) or any(each.first <= first.last and first.first <= each.last for each in pieces[1:]):
        notice += " It has several, and the first is used."
    return ValueMap(pieces, unit, True, (notice,))


def _modality_map(dataset: Dataset, index: int) -> ValueMap:
    holder = functional_group(dataset, index, "PixelValueTransformationSequence")
    if tables := holder.get("ModalityLUTSequence") or dataset.get("ModalityLUTSequence"):
        return ValueMap([_lookup_table(dataset, tables[0])], _unit_of(text(tables[0], "ModalityLUTType")))
    slope = number(holder, "RescaleSlope") or number(dataset, "DoseGridScaling") or 1.0
    intercept = number(holder, "RescaleIntercept")
    # Philips' rescale gives values for display. Its own slope gives those that compare between series.
    if scale := _philips_scale(dataset, index):
        return ValueMap([_Piece(1 / scale, intercept / (slope * scale))], None)
    return ValueMap([_Piece(slope, intercept)], None if _is_philips_mr(dataset) else _rescale_unit(dataset, holder))


def _unit_of(term: str) -> str | None:
    return _UNITS.get(term.upper(), term)


def _rescale_unit(dataset: Dataset, holder: Dataset) -> str | None:
    with suppress(Exception):  # pydicom raises errors of a dozen kinds, and an image shows without its unit.
        term = text(dataset, "Units") or text(dataset, "DoseUnits") or text(holder, "RescaleType")
        # A CT image has to state its Rescale Type only if that is not HU (PS3.3, C.8.2.1).
        if not term and text(dataset, "Modality") == "CT" and "RescaleIntercept" in dataset:
            return None if "LOCALIZER" in text(dataset, "ImageType") else "HU"
        return _unit_of(term)
    return None


def _is_philips_mr(dataset: Dataset) -> bool:
    return text(dataset, "Modality") == "MR" and "philips" in text(dataset, "Manufacturer").lower()


def _philips_scale(dataset: Dataset, index: int) -> float | None:
    if not _is_philips_mr(dataset):
        return None
    own = dataset.get("PerFrameFunctionalGroupsSequence")
    private = own[index][_PHILIPS_FRAME].value if own and _PHILIPS_FRAME in own[index] else None
    return private_number(private[0] if private and not isinstance(private, bytes) else dataset, _PHILIPS_SCALE, "<f4")


def _words(dataset: Dataset, value: object) -> AnyArray:
    """16-bit numbers without their signs. They come as bytes where a file does not state their type."""
    if isinstance(value, bytes):
        return np.frombuffer(value, ">u2" if dataset.original_encoding[1] is False else "<u2").astype(np.int64)
    return np.atleast_1d(np.asarray(value, np.int64)) % 2**16


def _stored_value(dataset: Dataset, value: object) -> float:
    """A 16-bit element that has the sign of the pixels, whichever type its writer gave it."""
    word = int(_words(dataset, value)[0])
    return float(word - 2**16 if word >= 2**15 and dataset.get("PixelRepresentation") == 1 else word)


def _lookup_table(dataset: Dataset, lut: Dataset) -> _Piece:
    """Values below and above the table take its first and last entry (PS3.3, C.11.1.1.1)."""
    if any(lut.get(keyword) is None for keyword in ("LUTDescriptor", "LUTData")):
        raise InputError("its Modality LUT is incomplete, so its values cannot be known.")
    count, first, bits = _words(dataset, lut.LUTDescriptor)
    count, table = count or 2**16, _words(dataset, lut.LUTData)
    if bits <= 8 and table.size < count:  # Two entries a word.
        table = table.astype("<u2").view(np.uint8)
    if table.size < count:
        raise InputError(f"its Modality LUT has {table.size} of its {count} entries, so its values cannot be known.")
    return _Piece(table=table[:count].astype(np.float64), first=_stored_value(dataset, first))


def _real_world_items(dataset: Dataset, index: int) -> Sequence[Dataset]:
    own, shared = dataset.get("PerFrameFunctionalGroupsSequence"), dataset.get("SharedFunctionalGroupsSequence")
    holders = (*([own[index]] if own else ()), *(shared or ())[:1], dataset)
    return next((items for holder in holders if (items := holder.get("RealWorldValueMappingSequence"))), ())


def _ucum(mapping: Dataset) -> str | None:
    codes = mapping.get("MeasurementUnitsCodeSequence")
    code = text(codes[0], "CodeValue") or text(codes[0], "LongCodeValue") if codes else ""
    return _UCUM.get(code, code)


def _real_world_piece(dataset: Dataset, mapping: Dataset) -> _Piece | None:
    def limit(end: str, default: float) -> float:
        value = mapping.get(f"RealWorldValue{end}ValueMapped")
        if value is None or number(dataset, "BitsAllocated") > 16:  # 16 bits cannot bound wider pixels.
            return number(mapping, f"DoubleFloatRealWorldValue{end}ValueMapped", default)
        return _stored_value(dataset, value)

    first, last = limit("First", -np.inf), limit("Last", np.inf)
    if last < first:  # All 16 bits, written with the other sign than the pixels have.
        first, last = -np.inf, np.inf
    if (table := mapping.get("RealWorldValueLUTData")) is not None and np.isfinite(first):
        entries = np.atleast_1d(np.frombuffer(table, "<f8") if isinstance(table, bytes) else np.array(table, float))
        return _Piece(table=entries, first=first, last=min(last, first + entries.size - 1))
    if slope := number(mapping, "RealWorldValueSlope"):
        return _Piece(slope, number(mapping, "RealWorldValueIntercept"), None, first, last)
    return None


def _padding(dataset: Dataset, stored: AnyArray) -> AnyArray | None:
    """Where a frame's stored values are declared to be padding."""
    for keywords in _PADDING if number(dataset, "SamplesPerPixel", 1) == 1 else ():
        if dataset.get(keywords[0]) is not None:
            ends = [value for keyword in keywords if (value := dataset.get(keyword)) is not None]
            ends = [_stored_value(dataset, end) for end in ends] if keywords is _PADDING[0] else ends
            return np.asarray((stored >= min(ends)) & (stored <= max(ends)))
    return None


def _fate_of_padding(
    padding: tuple[float, float], real: tuple[float, float], background: float, *, is_ct: bool
) -> tuple[str, bool]:
    """What the user is told of padding in this range of values, if anything, and whether it keeps them."""
    if np.isnan(real[0]) or np.allclose(padding, background, rtol=0, atol=_AIR_SPREAD_HU if is_ct else 0):
        return "", True
    if is_ct and padding[1] < AIR_HU:
        return "They keep it, as in other viewers, and a registration takes them for air.", True
    if real[0] < padding[0] and padding[1] < real[1]:  # The standard forbids this, but such files exist.
        return "Real pixels may have that value too, so it is kept.", True
    return f"They are set to {background:g}.", False


class SeriesValues:
    """Maps the frames of a series one by one, and then fills the pixels that hold no measurement."""

    def __init__(self) -> None:
        self._notices: dict[str, None] = {}
        self._units: set[str | None] = set()
        self._padded: list[tuple[Floats, AnyArray]] = []
        self._unmapped: list[tuple[Floats, AnyArray]] = []

    def put(self, plane: Floats, dataset: Dataset, index: int, stored: AnyArray) -> None:
        """Write the values of frame `index` into `plane`, which `finish` may change again."""
        mapping = value_map(dataset, index)
        plane[:] = mapping(stored)
        self._notices |= dict.fromkeys(mapping.notices)
        self._units.add(mapping.unit)
        padding = _padding(dataset, stored)
        if mapping.is_bounded and (unmapped := np.isnan(plane) & ~np.isnan(stored)).any():
            self._unmapped.append((plane, unmapped))
            padding = None if padding is None else padding & ~unmapped
        if padding is not None and padding.any():
            self._padded.append((plane, padding))

    def finish(self, data: Floats) -> list[str]:
        """Set those pixels of `data`, which holds all the planes, to its background. Returns notices."""
        notices = list(self._notices)
        if not (self._padded or self._unmapped):
            return notices
        kept = [plane[where] for plane, where in self._padded]
        for plane, where in self._padded:
            plane[where] = np.nan
        low, high = (float(each.reduce(data, axis=None)) for each in (np.fmin, np.fmax))
        background = AIR_HU if self._units == {"HU"} else low if low < 0 else 0.0
        if kept:
            least, most = float(min(each.min() for each in kept)), float(max(each.max() for each in kept))
            fate, is_kept = _fate_of_padding((least, most), (low, high), background, is_ct=self._units == {"HU"})
            for (plane, where), values in zip(self._padded, kept, strict=True):
                plane[where] = values if is_kept else background
            if fate:
                notices.append(f"Its header marks pixels of value {least:g} as padding. {fate}")
        for plane, where in self._unmapped:
            plane[where] = background
        if count := sum(np.count_nonzero(where) for _, where in self._unmapped):
            notices.append(f"{count:,} pixels lie outside its Real World Value Mapping, and are set to {background:g}.")
        return notices
