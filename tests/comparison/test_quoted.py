"""The tables in which figures that are quoted from papers appear."""

import pandas
import pytest

import csimage


@pytest.fixture
def quoted_in(grey, tmp_path, no_figures):
    """Runs a comparison, and returns each quoted method with each sampling that shows it."""

    def compare(lines, **axes):
        published = tmp_path / "quoted.csv"
        published.write_text(f"method,rate,psnr,operator\n{lines}")
        csimage.compare(
            grey[:32, :32], "linear", 0.25, output=tmp_path, published=published, workers=1, **axes
        )
        quoted = pandas.read_csv(tmp_path / "by-rate.csv").query("quoted")
        return set(zip(quoted["method"], quoted["sampling"], strict=True))

    return compare


def test_a_figure_that_names_an_operator_appears_only_beside_it(quoted_in):
    shown = quoted_in("Scan,25,30,fourier\nAny,25,31,", operator=["gaussian", "fourier"])
    assert shown == {("Scan", "fourier"), ("Any", "fourier"), ("Any", "gaussian")}


@pytest.mark.parametrize(("noise", "sampling"), [(0, "gaussian"), (0.01, "gaussian, noise 0.01")])
def test_figures_appear_only_at_the_lowest_noise_level(quoted_in, noise, sampling):
    assert quoted_in("Net,25,30,", noise=[0.1, noise]) == {("Net", sampling)}


@pytest.mark.usefixtures("no_figures")
def test_a_label_that_ends_in_a_dagger_is_not_quoted(grey, tmp_path):
    published = tmp_path / "quoted.csv"
    published.write_text("method,rate,psnr\nNet,25,99")
    csimage.compare(grey[:32, :32], {"Net †": "linear"}, 0.25, output=tmp_path, published=published)
    table = pandas.read_csv(tmp_path / "by-rate.csv").query("figure == 'psnr_standard'")
    assert table[["method", "quoted"]].to_numpy().tolist() == [
        ["Net (quoted)", True],
        ["Net †", False],
    ]
    assert "(quoted)" not in (tmp_path / "by-picture.csv").read_text(encoding="utf-8")
