"""Manifests as tools and people save them: the same result, and only three values change."""

import codecs
import re
import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree
from support import DATA, ENTRY, MANIFEST, copies, edit_manifest, refused, resealed

import l1b_respec as respec


def sub(pattern, replacement):
    return lambda text: re.sub(pattern, replacement, text, flags=re.DOTALL)


def comments(text):
    """Decoys that look like the real values, ahead of them."""
    decoy = (
        '<!-- <sentinel-safe:orbitNumber type="start">7</sentinel-safe:orbitNumber> <productSize>1</productSize>'
        '<byteStream size="2"><fileLocation href="./instrument_data.nc"/><checksum>3</checksum> <processing> -->'
    )
    return re.sub(r"(<metadataSection>|<dataObjectSection>|\"MD5\">|:productSize>)", lambda m: m[0] + decoy, text)


HISTORY = (
    '<metadataObject ID="history" xmlns:sentinel-safe="urn:history">'
    "<sentinel-safe:processing><sentinel-safe:resource><sentinel-safe:processing>"
    '<orbitNumber type="start">9</orbitNumber><productSize>5</productSize><productType>OL_0_EFR___</productType>'
    "</sentinel-safe:processing></sentinel-safe:resource></sentinel-safe:processing></metadataObject>"
)
LAYOUTS = {
    "as it is": str,
    "one line": sub(r">\s+<", "><"),
    "tabs": sub(r"\n +", "\n\t\t"),
    "CRLF": sub(r"\r?\n", "\r\n"),
    "other prefixes": lambda text: text.replace("sentinel-safe", "s").replace("sentinel3", "ns3"),
    "attribute order": sub(r'(mimeType="[^"]*") (size="\d+")', r"\2\n \1"),
    "decoy attribute": sub("<byteStream ", "<byteStream note=\"size='4' > checksum \" "),
    "spaces at equals": sub('size="', 'size = "'),
    "padded with zeros": sub(r'(productSize>| size=")(\d+)', lambda m: m[1] + m[2].zfill(14)),
    "padded with spaces": sub(r'(productSize>| size="|"MD5">)(\w+)', r"\1\n  \2 "),
    "padded orbit": sub(r"(:orbitNumber [^>]*>)(\d+)", r"\1 00\2\n"),
    "upper-case MD5": sub(r"\b[0-9a-f]{32}\b", lambda m: m[0].upper()),
    "stop orbit first": sub(r"<([\w-]+:orbitNumber) ", r'<\1 type="stop">77</\1><\1 '),
    "history first": sub("<metadataSection>", "<metadataSection>" + HISTORY),
    "history last": sub("</metadataSection>", HISTORY + "</metadataSection>"),
    "comments": comments,
    "CDATA": sub(r'("MD5">)(\w+)', r"\1<![CDATA[\2]]>"),
    "bare href": sub(r'href="\./', 'href="'),
    "doctype": sub(r"<xfdu:XFDU ", "<!DOCTYPE XFDU><xfdu:XFDU "),
    "single quotes": lambda text: text.translate({34: 39, 39: 34}),
}


def saved(codec, declared, start=b""):
    def encode(text):
        return start + (re.sub("UTF-8", declared, text, count=1) + "<!-- café ° -->").encode(codec)

    return encode


ENCODINGS = {
    "UTF-8": saved("utf-8", "UTF-8"),
    "byte-order mark": saved("utf-8", "UTF-8", codecs.BOM_UTF8),
    "UTF-16 LE": saved("utf-16-le", "UTF-16", codecs.BOM_UTF16_LE),
    "UTF-16 BE": saved("utf-16-be", "UTF-16", codecs.BOM_UTF16_BE),
    "UTF-16 with no mark": saved("utf-16-le", "UTF-16"),
    "UTF-16 declared as UTF-8": saved("utf-16-le", "UTF-8", codecs.BOM_UTF16_LE),
    "UTF-32": saved("utf-32-le", "UTF-32", codecs.BOM_UTF32_LE),
    "Latin-1": saved("latin-1", "ISO-8859-1"),
    "UTF-32 BE": saved("utf-32-be", "UTF-32", codecs.BOM_UTF32_BE),
    "Windows-1252": saved("cp1252", "windows-1252"),
    "EUC-JP": saved("euc-jp", "EUC-JP"),
}
ILL_FORMED = {
    "blank first line": saved("utf-8", "UTF-8", b"\r\n"),
    "UTF-8 declared as UTF-16": saved("utf-8", "UTF-16"),
    "Windows-1252 declared as UTF-8": saved("cp1252", "UTF-8"),
}


def check(source, lut, orbit, resave):
    """Patching a re-saved manifest must equal re-saving the clean manifest with its three new values."""
    with tempfile.TemporaryDirectory() as folder:
        (product,) = copies(source, Path(folder), 1)
        clean = (product / MANIFEST).read_bytes().decode()
        (product / MANIFEST).write_bytes(resave(clean))
        result = respec.patch(product, lut=lut, strict=True)
        assert (result.status, result.orbit) == ("patched", orbit)
        assert (product / MANIFEST).read_bytes() == resave(resealed(clean, (product / DATA).read_bytes()))
        respec.verify(product, lut=lut, strict=True, ignore_missing=True)
        respec.restore(product)
        assert (product / MANIFEST).read_bytes() == resave(clean)


def reserialised(text):
    return etree.tostring(etree.fromstring(text.encode()), method="c14n")


RESAVES = {name: lambda text, layout=layout: layout(text).encode() for name, layout in LAYOUTS.items()}
RESAVES |= ENCODINGS | {"canonical XML": reserialised}


@pytest.mark.parametrize("name", RESAVES)
def test_a_synthetic_manifest(name, pristine, lut):
    check(pristine, lut, 30000, RESAVES[name])


@pytest.mark.parametrize("name", RESAVES)
@pytest.mark.slow
def test_a_real_manifest(name, assembled, data):
    check(assembled("B-EFR"), data / "lut", 12015, RESAVES[name])


@pytest.mark.parametrize("name", ILL_FORMED)
def test_a_whole_manifest_that_is_ill_formed_is_no_damage(name, product, lut):
    (product / MANIFEST).write_bytes(ILL_FORMED[name]((product / MANIFEST).read_text()))
    run = refused(product, "patch", product, "--lut", lut, "--json", saying="its encoding or a blank first line.*Save")
    assert run.rows[0]["error_kind"] == "unsupported"


def test_the_same_values_elsewhere_stay_as_they_are(product, lut):
    clean = (product / MANIFEST).read_bytes().decode()
    _, size, _, md5 = ENTRY.search(clean).groups()
    twins = f'<metadataSection><!-- {md5} --><byteStream size="{size}"><checksum>{md5}</checksum></byteStream>'
    (product / MANIFEST).write_bytes(clean.replace("<metadataSection>", twins).encode())
    respec.patch(product, lut=lut)
    due = resealed(clean, (product / DATA).read_bytes()).replace("<metadataSection>", twins)
    assert (product / MANIFEST).read_bytes().decode() == due


def test_a_size_in_character_references_is_refused(product, lut):
    size = str((product / DATA).stat().st_size)
    edit_manifest(product, f'size="{size}"', f'note="{size}" size="&#{ord(size[0])};{size[1:]}"')
    refused(product, "patch", product, "--lut", lut, saying="spells its size")


@settings(max_examples=60)
@given(
    chosen=st.sets(st.sampled_from(list(LAYOUTS))),
    encoding=st.sampled_from(list(ENCODINGS)),
    remark=st.lists(st.sampled_from(["<checksum>", "<byteStream size='1'>", "<?", "?>", "]]>", "<![CDATA[", "é", " "])),
)
@pytest.mark.slow
def test_an_edit_changes_three_values_and_nothing_else(chosen, encoding, remark, pristine, lut):
    def resave(text):
        text = text.replace("<dataObject ", f"<!--{''.join(remark)}--><dataObject ")
        for name, layout in LAYOUTS.items():
            text = layout(text) if name in chosen else text
        return ENCODINGS[encoding](text)

    check(pristine, lut, 30000, resave)
