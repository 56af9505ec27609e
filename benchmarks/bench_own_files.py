"""An insurer's own files: what formulas and look-ups cost, and the sample insurer at full size."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import seriatim
from rivals import the_close
from seriatim.samples.writing import write_sample
from workloads import command

INSURER = Path(__file__).parents[1] / "sample_portfolios/close"
SCENARIOS = list(the_close.SCENARIOS)[1:]
FORMULAS = {
    "plan": "UPPER(PLAN_CODE)",
    "sum_assured": "CASE WHEN PLAN_CODE IN ('pension', 'joint') THEN 12 * AMOUNT ELSE AMOUNT END",
    "term": "NULLIF(YEARS, 0)",
    "term_months": "NULLIF(MONTHS, 0)",
    "rating": "1 + EXTRA_PCT / 100",
    "loan_rate": "LOAN_PCT / 100",
    "gross_premium": "BASE_PREMIUM + FEE",
    "sex": "CASE SEX_CODE WHEN 1 THEN 'male' ELSE 'female' END",
    "ceded_share": "CEDED / AMOUNT",
    "size_band": "CASE WHEN AMOUNT >= 250000 THEN 'large' ELSE 'small' END",
}
AGENTS = 1_540  # so that a table by plan and agent has 20,000 rows


class OwnFiles:
    """The book of plans twice over: as an extract with tables, and with the same values given as
    columns and rules."""

    def __init__(self, books):
        self.folder = folder = books.folder / "own"
        folder.mkdir()
        write_sample(folder / "sample.parquet", books.policies, plans=True)
        book, random = pl.read_parquet(folder / "sample.parquet"), np.random.default_rng(0)
        self.plans = book["plan"].unique().sort().to_list()
        book = book.with_columns(
            agent=random.integers(0, AGENTS, book.height),
            ceded_share=random.choice([0, 0.25, 0.5], book.height),
        )
        amount = pl.col("sum_assured") / (1 + 11 * pl.col("plan").is_in(["PENSION", "JOINT"]))
        extract = book.with_columns(
            PLAN_CODE=pl.col("plan").str.to_lowercase(),
            AMOUNT=amount,
            YEARS=pl.col("term").fill_null(0),
            MONTHS=pl.col("term_months").fill_null(0),
            EXTRA_PCT=(pl.col("rating") - 1) * 100,
            LOAN_PCT=pl.col("loan_rate") * 100,
            BASE_PREMIUM=pl.col("gross_premium") - 10,
            FEE=10.0,
            SEX_CODE=1 + (pl.col("sex") == "female").cast(pl.Int32),
            CEDED=pl.col("ceded_share") * amount,
        )
        extract.drop(FORMULAS, strict=False).write_parquet(folder / "extract.parquet")
        band = pl.when(amount >= 250_000).then(pl.lit("large")).otherwise(pl.lit("small"))
        cash_value = pl.col("issue_age") * 10.0 + pl.col("agent") // 4
        columns = book.with_columns(size_band=band, cash_value=cash_value).drop("agent")
        columns.write_parquet(folder / "columns.parquet")
        self.value = partial(seriatim.value, methods="crvm", paths="none", keep="size_band")
        self._write_tables()

    def _write_tables(self):
        """Cash values go by age and by bands of agents. The assumptions go by plan, and in the long
        tables by agent too."""
        ages, bands = np.divmod(np.arange(50_000), 500)
        cash = {"age": ages, "from": 4 * bands, "to": 4 * bands + 3, "value": ages * 10.0 + bands}
        pl.DataFrame(cash).write_csv(self.folder / "cash.csv")
        eras = {"from": [None, 2011], "to": [2010, None], "rate": [0.045, 0.035]}
        by_plan = pl.DataFrame({"plan": self.plans}).with_row_index("n")
        by_plan.join(pl.DataFrame(eras), how="cross").write_csv(self.folder / "interest.csv")
        n = pl.col("n").cast(pl.Float64)
        self.assumed = by_plan.with_columns(
            L1=0.1 + n / 100, L2=0.05, C1=0.5 - n / 50, C2=0.05, expense=50 + n, inflation=0.02
        )
        self.assumed.write_csv(self.folder / "short.csv")
        agents = pl.DataFrame({"agent": range(AGENTS)})
        self.assumed.join(agents, how="cross").write_csv(self.folder / "long.csv")

    def _settings(self, name, text):
        sample = (self.folder / "sample.toml").read_text()
        sample = sample.replace('[[basis]]\nproduct = "annuity"\ninterest = "4.5%"', "")
        path = self.folder / f"{name}.toml"
        path.write_text(
            f'{sample}\n[best_estimate]\ncurve = "5%"\ncash_flows_by = ["plan"]\n{text}'
        )
        return path

    def by_tables(self, size):
        match = '{ plan = "plan", agent = "agent" }' if size == "long" else '{ plan = "plan" }'
        gives = (
            'lapse = ["L1", "L2"]',
            'commission = ["C1", "C2"]',
            'expense_policy = "expense", inflation = "inflation"',
        )
        text = "".join(
            f'[[best_estimate.lookup]]\nfile = "{size}.csv"\nmatch = {match}\ngives = {{{each}}}\n'
            for each in gives
        )
        text += """
        [[lookup]]
        file = "interest.csv"
        match = { plan = "plan", issue_year = ["from", "to"] }
        gives = { interest = "rate" }
        [[lookup]]
        file = "cash.csv"
        match = { issue_age = "age", agent = ["from", "to"] }
        gives = { cash_value = "value" }
        [formulas]
        """
        text += "".join(f"{name} = {json.dumps(sql)}\n" for name, sql in FORMULAS.items())
        return self.folder / "extract.parquet", self._settings(size, text)

    def by_columns(self):
        text = "".join(
            f'[[best_estimate.basis]]\nwhere = {{ plan = "{row["plan"]}" }}\n'
            f"lapse = {[row['L1'], row['L2']]}\ncommission = {[row['C1'], row['C2']]}\n"
            f"expense_policy = {row['expense']}\ninflation = {row['inflation']}\n"
            for row in self.assumed.iter_rows(named=True)
        )
        text += "[[basis]]\nissued_before = 2011-01-01\ninterest = 0.045\n"
        text += '[columns]\nceded_share = "ceded_share"\nterm_months = "term_months"\n'
        return self.folder / "columns.parquet", self._settings("columns", text)

    def run(self, case, out):
        book, settings = self.by_columns() if case == "columns" else self.by_tables(case)
        return self.value(book, config=settings, out=out)


@pytest.fixture(scope="session")
def own(books):
    return OwnFiles(books)


def test_tables_give_the_same_numbers_as_columns_and_rules(own, out):
    theirs, *ours = (own.run(case, out / case).summary for case in ("columns", "short", "long"))
    assert theirs["counts"]["rejected"] == 0
    for summary in ours:
        assert summary["totals"] == pytest.approx(theirs["totals"], rel=1e-12)


@pytest.mark.parametrize("case", ["columns", "short", "long"])
def test_formulas_and_look_ups(measure, own, out, case):
    names = {
        "columns": "columns and rules",
        "short": "formulas and look-ups",
        "long": "long tables",
    }
    assert measure(f"own files, {names[case]}", lambda: own.run(case, out), large=False)


def test_memory_with_long_tables(note, own, out):
    book, settings = own.by_tables("long")
    flags = ["--methods=crvm", "--paths=none", "--threads=2", "--keep=size_band"]
    memory = command("value", book, "--config", settings, *flags, "--out", out)
    note("own files, long tables memory", memory)


def draw_insurer(count):
    """Its rows drawn at random, as text. Each has its own id and its own day of issue up to half a
    year earlier, and an age up to five years from its own, within its plan's range."""
    rows = pl.read_csv(INSURER / "extract-2026.csv", separator=";", infer_schema=False)
    age, random = pl.col("USIA_MASUK").cast(pl.Int32), np.random.default_rng(0)
    rows = rows.with_columns(youngest=age.min().over("KD_PRODUK", "MASA_ASS"))
    rows = rows.with_columns(oldest=age.max().over("KD_PRODUK", "MASA_ASS"))
    issued = pl.col("TGL_MULAI").str.to_date("%d/%m/%Y")
    earlier = pl.duration(days=pl.Series(random.integers(0, 183, count)))
    return (
        rows[random.integers(0, rows.height, count)]
        .with_columns(
            NO_POLIS=pl.int_range(count).cast(pl.String).str.zfill(10),
            TGL_MULAI=(issued - earlier).dt.strftime("%d/%m/%Y"),
            USIA_MASUK=(age + pl.Series(random.integers(-5, 6, count))).clip("youngest", "oldest"),
        )
        .drop("youngest", "oldest")
    )


@pytest.fixture(scope="session")
def insurer(books):
    """As the CSV file that it is, and as Parquet with typed columns, as the book of plans is."""
    rows, files = draw_insurer(books.policies), books.folder / "insurer"
    rows.write_csv(files.with_suffix(".csv"), separator=";")
    as_number = pl.col("^(MASA|UP|PREMI|EM_|BONUS|BUNGA|ANUITAS|PCT).*$").str.replace_all(r"\.", "")
    typed = rows.with_columns(
        as_number.str.replace(",", ".").cast(pl.Float64),
        pl.col("^TGL.*$").str.to_date("%d/%m/%Y", strict=False),
    )
    typed.with_columns(pl.col("^MASA.*$").cast(pl.Int32)).write_parquet(
        files.with_suffix(".parquet")
    )
    text = (INSURER / "close-2026.toml").read_text().partition("[scenarios")[0]
    text = "\n".join(line for line in text.splitlines() if not line.startswith("margin"))
    for name in ("assumptions.xlsx", "cash-values.csv", "curves-2026.csv"):
        text = text.replace(f'"{name}"', json.dumps(str(INSURER / name)))
    files.with_suffix(".toml").write_text(text)
    return files


@pytest.mark.parametrize("kind", ["parquet", "csv"])
def test_the_sample_insurer(measure, insurer, out, kind):
    """With the close's seven scenarios in place of its own."""
    book, settings = insurer.with_suffix(f".{kind}"), insurer.with_suffix(".toml")
    value = partial(
        seriatim.value, book, config=settings, paths="none", scenario=SCENARIOS, out=out
    )
    assert measure(f"insurer, {kind}", value, large=False).summary["counts"]["rejected"] == 0


def test_the_sample_insurers_memory(note, insurer, out):
    flags = ["--paths=none", "--threads=2", *map("--scenario={}".format, SCENARIOS)]
    book, settings = insurer.with_suffix(".csv"), insurer.with_suffix(".toml")
    note("insurer memory", command("value", book, "--config", settings, *flags, "--out", out))
