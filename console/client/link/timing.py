"""What the link promises, and the intervals that keep those promises. All are in seconds."""

LOSS_NOTICED_SECONDS = 15  # a dead server or path is the link alarm by then
REPAIRED_SECONDS = 30  # a binding or affiliation that the server forgot is mended, or shown, by then
RECOVERED_SECONDS = 30  # the desk is registered again this long after service returns

# The link is lost when the server has not proved itself for PROOF_LASTS. That leaves the request
# time for five transmissions over UDP (RFC 3261 17.1.2.2).
PROOF_INTERVAL = 6.0
PROOF_LASTS = 13.8
PROOF_AFTER_PAUSE = 5.0  # the time for an answer after the clock has jumped
OPTIONS_INTERVAL = 4.0
CHECK_INTERVAL = 15.0  # a full check follows the first proof after this
CHECK_GAP = 2.0  # the least time between two checks or repairs that a doubt sets off

ANSWER_WAIT = 9.0
UNKNOWN_ANSWER_WAIT = 3.0  # for a kind of request that this server has never answered
QUERY_WAIT = 2.0

FAULT_RETRIES = 3  # of a check that meets an unavailable server
FAULT_LASTS = 8.0
RETRY = 2.0
RETRY_AT_ONCE = 0.1
RETRY_AFTER_REFUSAL = 15.0  # gentle on a server that may lock the account
STEADY = 10.0  # a link or subscription that ends sooner is not renewed at once

KEY_DOUBT_GAP = 30.0  # the least time between two repairs that a failure of protection sets off
FIRST_KEYS_WAIT = 5.0  # for which group keys are on their way rather than missing
RESUBSCRIBE = 60.0  # to documents, after a refusal

REPLAY = 4.0  # how long after a new affiliation the server may be repeating what stands
REPLAY_AFTER_REFRESH = 1.5
REPLAY_TEST_AFTER = 0.5  # by when the repeats of all standing alerts have come
REFUSAL_REMEMBERED = 300.0  # a second warning 120 within this shows that affiliating again did not help
LONGEST_SUBSCRIPTION_GAP = 300.0  # between refreshes, and between attempts
FIRST_NOTIFY_WAIT = 32.0  # timer N (RFC 6665 4.1.2.4)
CLOCK_SLACK = 2.0
