/* The tutorial's protocol as a program. docs/programs.md explains the lines that it speaks.
 *
 *     cc -O2 -o gifts gifts.c
 *     hopnet run --set protocol.name=exec:./gifts --set protocol.period=0.1 --set topology.nodes=20
 *
 * A node announces its estimate now and then, and richer neighbours give it part of the difference.
 * A gift is sent as the total ever given over that link, so losing or repeating one does no harm.
 * A node gives more only once it has been thanked, since older announcements do not show the gift.
 */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAX_NEIGHBOURS 255 /* an announcement has one byte for the degree */

enum { ANNOUNCE, GIFT, THANKS };

static struct link {
    unsigned long address;
    double given, thanked, taken;
} links[MAX_NEIGHBOURS];
static int degree;
static double reading, estimate, period = 0.02;
static uint64_t chance;

static void fail(const char *cause, const char *detail) {
    fprintf(stderr, "gifts: %s: %s\n", cause, detail);
    exit(1);
}

/* The next word of the line. */
static const char *word(void) {
    const char *found = strtok(NULL, " \n");
    return found ? found : "";
}

static double number(const char *text) {
    char *end;
    double value = strtod(text, &end);
    if (end == text || *end) fail("not a single number", text);
    return value;
}

/* A stranger gets the next link, so the node can also do without a list of its neighbours. */
static struct link *link_to(const char *text) {
    unsigned long address = strtoul(text, NULL, 10);
    for (int at = 0; at < degree; at++)
        if (links[at].address == address) return &links[at];
    if (degree == MAX_NEIGHBOURS) fail("no room for the neighbour", text);
    links[degree].address = address;
    return &links[degree++];
}

/* A payload is its kind in one byte, a double in eight, and for an announcement the degree. */
static void begin_send(int kind, double value) {
    unsigned long long bits;
    memcpy(&bits, &value, sizeof bits);
    printf("send %02x%016llx", (unsigned)kind, bits);
}

static void send_to(const struct link *link, int kind, double total) {
    begin_send(kind, total);
    printf(" %lu\n", link->address);
}

static void wait_a_while(double now) {
    chance = chance * 6364136223846793005u + 1442695040888963407u; /* Knuth's generator */
    printf("wake %.17g\n", now + period * (0.5 + (double)(chance >> 32) / 4294967296.0));
}

static void add(double amount) {
    estimate += amount;
    printf("estimate %.17g\n", estimate);
}

static void receive(struct link *link, const char *payload) {
    unsigned kind, its_degree;
    unsigned long long bits;
    double value;
    int fields = sscanf(payload, "%2x%16llx%2x", &kind, &bits, &its_degree);
    if (fields < 2) return;
    memcpy(&value, &bits, sizeof value);
    if (kind == ANNOUNCE && fields == 3) {
        if (estimate > value && link->thanked == link->given) {
            /* All its neighbours may give at once, so each gives only a part. */
            double gift = (estimate - value) / (its_degree + 1);
            link->given += gift;
            add(-gift);
            send_to(link, GIFT, link->given);
        }
    } else if (kind == GIFT) {
        if (value > link->taken) {
            add(value - link->taken);
            link->taken = value;
        }
        send_to(link, THANKS, link->taken);
    } else if (kind == THANKS && value > link->thanked && value <= link->given) {
        link->thanked = value;
    }
}

static void answer(const char *verb) {
    if (!strcmp(verb, "start")) {
        double now = number(word());
        word(); /* its own address */
        chance = strtoul(word(), NULL, 10);
        estimate = reading = number(word());
        for (const char *neighbour; *(neighbour = word());) link_to(neighbour);
        wait_a_while(now);
    } else if (!strcmp(verb, "timer")) {
        begin_send(ANNOUNCE, estimate);
        printf("%02x\n", degree ? (unsigned)degree : 1u);
        for (struct link *link = links; link < links + degree; link++)
            if (link->thanked < link->given) send_to(link, GIFT, link->given); /* it may be lost */
        wait_a_while(number(word()));
    } else if (!strcmp(verb, "receive")) {
        word(); /* the time */
        struct link *link = link_to(word());
        receive(link, word());
    } else if (!strcmp(verb, "reading")) {
        word(); /* the time */
        double fresh = number(word());
        add(fresh - reading);
        reading = fresh;
    }
}

int main(void) {
    static char line[1 << 17]; /* the longest payload fits */
    if (getenv("period")) period = number(getenv("period"));
    while (fgets(line, sizeof line, stdin)) {
        const char *verb = strtok(line, " \n");
        if (verb) answer(verb);
        puts("done");
        fflush(stdout);
    }
    return 0;
}
