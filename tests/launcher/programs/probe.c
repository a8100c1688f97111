/* A node that misbehaves as its first argument says, once its timer rings. It notes its process id
 * in the file `pids`, and copies each line that it gets to standard error. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static void note(void) {
    FILE *pids = fopen("pids", "a");
    fprintf(pids, "%d\n", getpid());
    fclose(pids);
}

int main(int count, char **words) {
    static char line[1 << 18];
    const char *mode = count > 1 ? words[1] : "";
#define IS(word) !strcmp(mode, word)
    note();
    if (IS("daemon") && !fork()) {
        if (!fork()) for (note();;) pause();
        _exit(0);
    }
    while (fgets(line, sizeof line, stdin)) {
        fprintf(stderr, "%.100s", line);
        if (!strncmp(line, "start", 5)) puts("wake 0.25");
        if (IS("never-flushes")) { puts("done"); continue; }
        if (!strncmp(line, "timer", 5)) {
            if (IS("exits")) return 7;
            if (IS("ends")) return 0;
            if (IS("crashes")) raise(SIGSEGV);
            if (IS("closes")) close(1), pause();
            if (IS("hangs") || IS("daemon")) signal(SIGINT, SIG_IGN), signal(SIGTERM, SIG_IGN), pause();
            if (IS("forgets-done")) continue;
            if (IS("forgets-flush")) { puts("done"); continue; }
            while (IS("floods")) puts("estimate 1");
            while (IS("floods-a-line")) fputs("aaaaaaaa", stdout);
            while (IS("floods-errors")) fwrite(line, 1, sizeof line, stderr);
            if (IS("says")) puts(words[2]);
            if (IS("shows")) for (int at = 2; at < count; at++) fprintf(stderr, "%s\n", getenv(words[at]));
        }
        for (int at = 0; IS("multiplies") && strncmp(line, "start", 5) && at < 5000; at++) puts("send 00");
        puts("done");
        fflush(stdout);
    }
}
