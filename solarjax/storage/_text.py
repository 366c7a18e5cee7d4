"""Decode a user's file to text."""

_SAMPLE = 1 << 18  # bytes, since the detector takes a second for 8 MB


def decoded(raw: bytes) -> tuple[str, str]:
    """Return a user's file as text, and the name of its encoding, which is found as Firefox finds it."""
    import chardetng_py
    import webencodings

    whole_lines = raw if len(raw) <= _SAMPLE else raw[: raw.rfind(b"\n", 0, _SAMPLE) + 1]
    text, encoding = webencodings.decode(raw, chardetng_py.detect(whole_lines, allow_utf8=True))
    return text, encoding.name
