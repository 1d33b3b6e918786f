"""The Python half of the R package, which runs ``sdld for-r`` once for each call.

R writes a verb and its arguments to request.rds. `verbs` calls the public function of that name, and `answering`
writes answer.rds. Nothing stays in Python: an R object carries its saved form, and sends that back.
"""
