"""Every simulation study, by name."""

from validation.studies import (
    acic,
    bias,
    checks,
    confounding,
    covariates,
    coverage,
    crossfit,
    decisions,
    exact_times,
    false_trees,
    forest,
    g_estimation,
    imputation,
    landmarks,
    questions,
    reporting,
    screen,
    sequential_trials,
    small_trials,
    trees,
    trials,
)

STUDIES = {
    study.name: study
    for study in (
        *(trees.paper, trees.defaults, trees.consistency, trees.selection, false_trees.false_trees),
        *(covariates.covariates, covariates.small_leaves, checks.curvature),
        *(forest.forest, forest.forest_level),
        *(coverage.coverage, bias.robustness, bias.learners, screen.screen),
        *(crossfit.no_modifier, crossfit.all_rows, crossfit.modest_modifier, g_estimation.g_estimation),
        crossfit.long_curves,
        *(confounding.confounding, confounding.populations, confounding.seeds),
        *(acic.acic, acic.acic_subgroups, acic.acic_forest),
        *(questions.questions, questions.scales, questions.bands, exact_times.exact_times),
        *(landmarks.landmarks, landmarks.landmarks_on_real_histories, reporting.other_choices),
        *(*decisions.STUDIES, *small_trials.STUDIES, *trials.STUDIES, imputation.imputation),
        *sequential_trials.STUDIES,
    )
}
