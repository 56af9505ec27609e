"""The five papers. Where a printed figure is wrong, it is rebuilt from ours plus the slip."""

import math

import polars as pl
import pytest
from pytest import approx

import seriatim
from support import DATA, PAPERS, book, command_json, first


def rerun(paper, **settings):
    return seriatim.value(PAPERS / f"{paper}.csv", config=PAPERS / f"{paper}.toml", **settings)


def columns(table, sex, interest, *flags):
    """{age: its commutation values}"""
    printed = command_json("tables", table, "--interest", interest, "--sex", sex, *flags)
    return {row["age"]: row for row in printed[sex]}


def to_digits(values, digits):
    return approx(values, abs=0.5000001 * 10**-digits)


class TestWynn:
    def test_tables_1_to_6(self):
        c = columns("tmpi_2023", "male", "5.75%")
        at = c[25]
        assert (round(at["D"], 1), round(at["N"]), round(at["C"], 4)) == (24027.8, 403218, 24.4481)
        assert (round(at["insurance"], 5), round(at["annuity"], 4)) == (0.08754, 16.7813)
        annuities = [(at["N"] - c[25 + h]["N"]) / at["D"] for h in (5, 10, 20)]
        assert annuities == to_digits([4.4754, 7.8371, 12.2385], 4)
        assert at["M"] / at["N"] == to_digits(0.00522, 5)
        assert rerun("wynn").policies["net_premium"].to_list() == to_digits(
            [0.01956, 0.01117, 0.00715], 5
        )

    def test_the_printed_m_contradicts_the_papers_own_single_premium(self):
        ours = columns("tmpi_2023", "male", "5.75%")[25]["M"]
        assert ours == to_digits(2103.39, 2)
        assert ours == approx(0.08754 * 24027.8, abs=0.13)
        assert ours != approx(1785.73, rel=0.1)

    @pytest.mark.parametrize(
        ("policy_id", "method", "printed"),
        [
            ("h5", "net_level", "1963 4036 6224 8535 10976 11484 12015 12570 13151 13759"),
            ("h10", "net_level", "1075 2207 3400 4656 5980 7376 8848 10399 12034 13759"),
            ("h20", "net_level", "650 1332 2047 2799 3588 4418 5289 6204 7166 8176"),
            ("h5", "canadian", "1518 3693 5989 8414 10976 11484 12015 12570 13151 13759"),
            ("h10", "canadian", "630 1801 3035 4335 5705 7150 8674 10279 11973 13759"),
            ("h20", "canadian", "205 901 1631 2397 3202 4049 4938 5872 6853 7884"),
        ],
    )
    def test_tables_7_and_9(self, policy_id, method, printed):
        path = rerun("wynn").paths.filter(policy_id=policy_id)[method][:11] * 1e5
        assert path.round().to_list() == [0, *map(int, printed.split())]

    def test_table_8_and_the_first_row_of_table_9(self):
        policies = rerun("wynn").policies
        alpha, beta = policies["alpha_canadian"], policies["beta_canadian"]
        assert beta.to_list() == to_digits([0.02077, 0.01178, 0.00753], 5)
        assert [round(each, 5) == 0.00697 for each in alpha] == [False, True, False]
        assert (alpha - beta).to_list() == to_digits([-0.00541, -0.00481, -0.00457], 5)


class TestHidayat:
    @pytest.fixture
    def run(self):
        return rerun("hidayat")

    def test_the_fit_with_a_stand_in_for_the_closing_rate(self, tmi4):
        fit = command_json("fit", tmi4, "--law", "gompertz", "--closing-q", repr(1 - 1e-15))
        found = [fit[sex][name] for sex in ("male", "female") for name in "Bc"]
        assert found == approx(
            [9.051036031636e-5, 1.084412854909747, 6.607932032545e-5, 1.084469057486512],
            rel=1e-12,
            abs=0,
        )
        assert [100 * fit[sex]["are"] for sex in ("male", "female")] == to_digits([1.67, 1.66], 2)
        for sex, printed in (
            ("male", [0.01, 0.00, 0.02, 0.05, 0.05, 0.07, 0.74, 1.81, 2.19, 7.23, 13.66]),
            ("female", [0.01, 0.00, 0.02, 0.04, 0.08, 0.13, 0.49, 1.17, 0.53, 4.06, 21.92]),
        ):
            assert [100 * band["mape"] for band in fit[sex]["mape"]] == to_digits(printed, 2)

    def test_the_fit_leaves_out_the_closing_rate_by_default(self, tmi4):
        fit = command_json("fit", tmi4, "--law", "gompertz")
        found = [fit[sex][name] for sex in ("male", "female") for name in "Bc"]
        assert found == approx([9.704476e-5, 1.08238125, 7.125074e-5, 1.08227309], rel=1e-7)
        assert fit["male"]["closing_age_left_out"] == 111

    def test_table_3s_last_female_rates_are_a_year_out(self):
        c = columns("hidayat", "female", "5.75%", "--config", PAPERS / "hidayat.toml")
        assert [c[age - 1]["q"] for age in range(108, 112)] == to_digits(
            [0.33214, 0.35453, 0.37796, 0.40241], 5
        )

    def test_the_premiums(self, run):
        policy = first(run)
        assert policy["net_premium"] == to_digits(5_521_150.50, 2)
        assert (policy["alpha_commissioners"], policy["beta_commissioners"]) == to_digits(
            (972_672, 6_003_049), 0
        )

    def test_the_printed_alpha_takes_p_where_l_belongs(self, run):
        first_years_cover = first(rerun("hidayat", methods="fpt"))["alpha_fpt"]
        allowance = first(run)["net_premium"] - first_years_cover
        assert 6_003_061.03 - allowance == approx(483_336.51, abs=1)

    def test_all_204_state_reserves(self, run):
        printed = pl.read_csv(DATA / "hidayat_table_6.csv", infer_schema_length=None)
        assert printed.height * 3 == 204
        for state in ("both", "first", "second"):
            ours = run.survivor_paths.filter(survivors=state)["commissioners"][1:] / 1e6
            assert ours.to_list() == to_digits(printed[state].to_list(), 2)

    def test_the_weighted_reserves_use_next_years_chances(self, run):
        assert run.paths["commissioners"][1] == to_digits(1_027_000, -3)
        assert run.paths["net_level"][1] == to_digits(5_837_117, 0)
        config = ("--config", PAPERS / "hidayat.toml")
        his, hers = (columns("hidayat", sex, "0", *config) for sex in ("male", "female"))

        def weighted(method, t):
            one, two = his[36 + t]["D"] / his[35]["D"], hers[33 + t]["D"] / hers[32]["D"]
            chances = pl.Series([one * two, one * (1 - two), (1 - one) * two])
            return run.survivor_paths.filter(t=t)[method].dot(chances) / chances.sum()

        table_6 = pl.read_csv(DATA / "hidayat_table_6.csv", infer_schema_length=None)
        assert [weighted("commissioners", t) / 1e6 for t in range(1, 69)] == to_digits(
            table_6["weighted"].to_list(), 2
        )
        table_7 = pl.read_csv(DATA / "hidayat_table_7.csv")
        # The paper's β is 12 above ours, which lowers its reserves by up to 12·ä.
        for method, within in (("net_level", 1), ("commissioners", 125)):
            assert [weighted(method, t) for t in range(1, 16)] == approx(
                table_7[method].to_list(), abs=within
            )


class TestFarida:
    AGES = (25, 30, 35, 40, 45)

    @pytest.fixture
    def c(self):
        """The paper starts its 100,000 lives at age 0, and has 98,177.3191 left at 25."""
        found = columns(PAPERS / "farida_table_1.csv", "male", "6%")
        return {age: row | {k: row[k] * 0.981773191 for k in "DCNM"} for age, row in found.items()}

    def test_commutation_columns_and_single_premiums(self, c):
        assert [c[25][k] for k in "DCNM"] == approx(
            [22875.181, 18.343, 374793.831, 1660.143], abs=2e-3
        )
        assert [c[45][k] for k in "DCNM"] == approx(
            [6966.953, 18.338, 98524.928, 1389.777], abs=2e-3
        )
        printed = [7_257_396, 9_301_045, 12_037_228, 15_578_457, 19_948_128]
        assert [1e8 * c[age]["insurance"] for age in self.AGES] == approx(printed, abs=1)

    @pytest.mark.parametrize(
        ("age", "beta", "reserves"),
        [
            (25, 0.00466528, [411_862, 852_767, 13_350_604]),
            (35, 0.00821984, [773_068, 1_583_481, 20_791_870]),
            (45, 0.01497892, [1_273_816, 2_584_391, 29_457_247]),
        ],
    )
    def test_the_right_reserves(self, age, beta, reserves):
        run, policy_id = rerun("farida"), f"age{age}"
        assert run.policies.filter(policy_id=policy_id)["beta_new_jersey"][0] / 1e8 == to_digits(
            beta, 8
        )
        assert run.paths.filter(policy_id=policy_id)["new_jersey"][
            [2, 3, 20]
        ].to_list() == to_digits(reserves, 0)

    def test_dividing_n_by_m_gives_tables_3_to_5(self, c):
        def annuity(age):
            return c[age]["N"] / c[age]["M"]

        def premium(age):
            return c[age]["insurance"] / annuity(age)

        assert (c[25]["annuity"], annuity(25)) == approx((16.3843, 225.76), rel=1e-5)
        assert [1e8 * premium(x) for x in self.AGES] == approx(
            [32_146, 53_990, 93_241, 162_726, 281_385], abs=1
        )
        assert [1e8 * premium(x + 1) for x in self.AGES] == approx(
            [35_522, 60_147, 104_227, 181_754, 313_424], abs=1
        )
        printed = pl.read_csv(DATA / "farida_table_5.csv")
        for x in self.AGES:
            slipped = [
                1e8 * (c[x + t]["insurance"] - premium(x + 1) * annuity(x + t))
                for t in range(1, 21)
            ]
            assert slipped == approx(printed[str(x)].to_list(), abs=0.05)


class TestRomantica:
    def test_the_right_values(self, tmi4):
        run = rerun("romantica", table=tmi4, out="run")
        at_issue = command_json("explain", "run", "female35")["quantities"]
        assert at_issue["ä(0,h)"] == to_digits(13.976147, 6)
        assert at_issue["ä₁"] == to_digits(0.9805, 4)
        assert [at_issue[k] for k in ("B(0)", "c", "L")] == to_digits(
            [0.08246875, 0.00076919, 0.00757612], 8
        )
        policy, paths = first(run), run.paths.collect()
        assert (policy["net_premium"], policy["beta_commissioners"]) == to_digits(
            (590_067.85, 638_771.77), 2
        )
        assert paths["commissioners"][[1, 5]].to_list() == to_digits([-139_321.82, 2_307_093.62], 2)
        assert paths["crvm"][[1, 5]].to_list() == to_digits([0, 2_437_827.45], 2)

    def test_the_reserve_falls_as_interest_rises(self, tmi4):
        reserves = [
            rerun("romantica", table=tmi4, interest=i).paths["commissioners"][5]
            for i in (0.058838, 0.060377, 0.0616)
        ]
        assert reserves[0] > reserves[1] > reserves[2]

    def test_the_slips_give_the_printed_annuities(self, tmi4):
        c, v = columns(tmi4, "female", "6.0377%"), 1 / 1.060377
        e = c[65]["D"] / c[35]["D"]
        assert (c[35]["D"], c[35]["N"]) == approx((12_668.86, 204_502.40), abs=0.01)
        assert e / v**30 == to_digits(0.897935, 6)
        cut_short = c[35]["N"] - c[104]["N"]
        assert cut_short == approx(204_495.25, abs=0.5)
        delta = -math.log10(v)
        mu = -(math.log10(1 - c[34]["q"]) + math.log10(1 - c[35]["q"])) / 2
        mu_65 = 0.00301138  # as printed: the rates at 64 and 65 give it in no base
        assert (delta, mu) == approx((0.02546, 0.00033454), rel=2e-5)
        for_30_years = (
            cut_short / c[35]["D"] - (1 - e) / 3 - 8 / 108 * (delta + mu - e * (delta + mu_65))
        )
        assert for_30_years == approx(15.8584262, abs=3e-4)  # its own figures give 15.8582
        assert 1 - 1 / 3 - 8 / 108 * (delta + mu) == approx(0.664754126, abs=1e-5)


class TestEdumatsains:
    def test_the_shape_of_the_reserve(self, tmi4):
        run = rerun("edumatsains", table=tmi4)
        policy, path = first(run), run.paths["commissioners"]
        found = (policy["net_premium"], policy["beta_commissioners"], path[29], path[40])
        assert found == to_digits((131_205, 152_496, 1_751_784, 0), 0)
        assert path.arg_max() in (27, 28, 29)
        assert path[35] - path[40] > 2 * (path[30] - path[35])

    def test_step_7_with_annual_premiums_is_full_preliminary_term(self):
        plans = book(
            {"term": 40, "premium_term": 35},
            {"term": 39, "premium_term": 34, "issue_age": 36},
            {"term": 40, "premium_term": 1},
            {"term": 1},
            product="term",
        )
        policies = seriatim.value(plans, table="tmpi_2023", interest=0.0225).policies
        level, one_age_later, single, first_year = policies["net_premium"]
        assert level + (one_age_later - first_year) / (single / level) == approx(
            policies["beta_fpt"][0]
        )
