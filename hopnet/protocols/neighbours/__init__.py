"""Who is there, and how well each is heard. Nothing here knows what the nodes are computing.

Each part is an object that a protocol has. It names a neighbour by its `link`, a small integer, and
keeps a record for each in its own `links`. A part may read another's fields, but only calls change
them.

For any protocol:

    discovery          the base class that gives a stranger a link
    intervals          the three times that all upkeep is measured in
    link_estimator     what share of a link's messages arrive
    failure_detector   when to probe a silent neighbour, and when to give it up

For a protocol whose links must be agreed on by both ends, a `link_manager` runs those and these:

    table              what each neighbour has said of itself, and whether its link is up
    roster             what this node says of its neighbours
    pruning            which poor links it can do without
    hello_timer, beacon_timer

Words:

    hello, beacon, probe   a list of neighbours; a keep-alive; a request for an answer
    news                   a message of the protocol's own, such as an update
    promise                the interval within which a message says that the next will come
    given up, away         declared dead; `away` also holds for one that was never heard
    grade                  a link's delivery ratio, in six bits
    way round              an alternate path
    patience, quiet        the response timeout, and the longest interval between beacons
"""
