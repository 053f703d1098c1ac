/* A house with two thermal masses, air and walls, and a heat pump. One source for FMI 2 and FMI 3. */
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* In the order of VARIABLES in fmus.py. */
enum { Q, T_OUT, T_AIR, P_EL, Q_GIVEN, CLOCK, T_START, Q_MAX, BREAK_AT, HOW, COUNT };
enum { FAIL = 1, CRASH, GIVE_NAN };
typedef struct { double v[COUNT], t_wall; } State;
typedef struct { State s; void *environment; void (*log)(); } House;

static const double C_AIR = 10 * 3.6e6, C_WALL = 120 * 3.6e6;      /* J/K */
static const double H_VENT = 1200, H_WALL = 30000, H_OUT = 2600;  /* W/K */
static const double GAINS = 8000, DT = 10;

/* Runs as the library is loaded, before any call, so a test can tell whether any of this code ran. */
__attribute__((constructor)) static void loaded(void) {
    const char *sign = getenv("HOUSE_SIGN");
    if (sign) fclose(fopen(sign, "a"));
    puts("a banner, as many FMUs print");
}

static House *make(void *environment, void (*log)()) {
    House *h = calloc(1, sizeof *h);
    h->environment = environment, h->log = log;
    h->s.v[T_OUT] = 273.15, h->s.v[T_START] = 294.15, h->s.v[Q_MAX] = 1e9, h->s.v[BREAK_AT] = 1e30;
    return h;
}

static int begin(House *h) { h->s.v[T_AIR] = h->s.t_wall = h->s.v[T_START]; return 0; }

static int advance(House *h, double from, double seconds) {
    double *v = h->s.v;
    const char *fault = fabs(from - v[CLOCK]) > 1e-6 ? "the clock jumped" : NULL;
    if (from >= v[BREAK_AT]) {
        if (v[HOW] == CRASH) abort();
        if (v[HOW] == FAIL) fault = "the pipes froze";
        v[T_AIR] = NAN;
    }
    if (fault) {
#if FMI == 2
        h->log(h->environment, "house", 3, "error", fault);
#else
        h->log(h->environment, 3, "error", fault);
#endif
        return 3;
    }
    v[Q_GIVEN] = fmin(v[Q], v[Q_MAX]);
    v[P_EL] = v[Q_GIVEN] / (2 + 0.1 * (v[T_OUT] - 273.15));
    for (double t = 0; t < seconds - 1e-9; t += DT) {
        double into_wall = H_WALL * (v[T_AIR] - h->s.t_wall);
        v[T_AIR] += DT * (v[Q_GIVEN] + GAINS - into_wall - H_VENT * (v[T_AIR] - v[T_OUT])) / C_AIR;
        h->s.t_wall += DT * (into_wall - H_OUT * (h->s.t_wall - v[T_OUT])) / C_WALL;
    }
    v[CLOCK] = from + seconds;
    return 0;
}

#define GET(type) { for (size_t i = 0; i < n; i++) x[i] = (type)h->s.v[r[i]]; return 0; }
#define SET { for (size_t i = 0; i < n; i++) h->s.v[r[i]] = x[i]; return 0; }
#define SAVE { *s = malloc(sizeof **s); **s = h->s; return 0; }
#define LOAD { *s = malloc(n); memcpy(*s, bytes, n); return 0; }

#if FMI == 2
typedef struct { void (*log)(); void *allocate, *release, *finished, *environment; } Callbacks;
House *fmi2Instantiate(char *name, int kind, char *guid, char *resources, Callbacks *c) {
    return make(c->environment, c->log);
}
int fmi2SetupExperiment(House *h, int has_tolerance, double tolerance, double start) {
    h->s.v[CLOCK] = start;
    return 0;
}
int fmi2EnterInitializationMode(House *h) { return 0; }
int fmi2ExitInitializationMode(House *h) { return begin(h); }
int fmi2DoStep(House *h, double from, double seconds) { return advance(h, from, seconds); }
int fmi2GetReal(House *h, unsigned *r, size_t n, double *x) GET(double)
int fmi2SetReal(House *h, unsigned *r, size_t n, double *x) SET
int fmi2SetInteger(House *h, unsigned *r, size_t n, int *x) SET
int fmi2GetFMUstate(House *h, State **s) SAVE
int fmi2SetFMUstate(House *h, State *s) { h->s = *s; return 0; }
int fmi2FreeFMUstate(House *h, State **s) { free(*s); return 0; }
int fmi2SerializedFMUstateSize(House *h, State *s, size_t *n) { *n = sizeof *s; return 0; }
int fmi2SerializeFMUstate(House *h, State *s, char *bytes, size_t n) { memcpy(bytes, s, n); return 0; }
int fmi2DeSerializeFMUstate(House *h, char *bytes, size_t n, State **s) LOAD
int fmi2Terminate(House *h) { return 0; }
void fmi2FreeInstance(House *h) { free(h); }
#else
House *fmi3InstantiateCoSimulation(char *name, char *token, char *resources, bool visible, bool logging,
                                   bool events, bool early, void *wanted, size_t n, void *environment,
                                   void (*log)()) {
    return make(environment, log);
}
int fmi3EnterInitializationMode(House *h, bool has_tolerance, double tolerance, double start) {
    h->s.v[CLOCK] = start;
    return 0;
}
int fmi3ExitInitializationMode(House *h) { return begin(h); }
int fmi3DoStep(House *h, double from, double seconds) { return advance(h, from, seconds); }
int fmi3GetFloat64(House *h, unsigned *r, size_t n, double *x) GET(double)
int fmi3SetFloat64(House *h, unsigned *r, size_t n, double *x) SET
int fmi3SetInt32(House *h, unsigned *r, size_t n, int *x) SET
int fmi3GetFMUState(House *h, State **s) SAVE
int fmi3SetFMUState(House *h, State *s) { h->s = *s; return 0; }
int fmi3FreeFMUState(House *h, State **s) { free(*s); return 0; }
int fmi3SerializedFMUStateSize(House *h, State *s, size_t *n) { *n = sizeof *s; return 0; }
int fmi3SerializeFMUState(House *h, State *s, char *bytes, size_t n) { memcpy(bytes, s, n); return 0; }
int fmi3DeserializeFMUState(House *h, char *bytes, size_t n, State **s) LOAD
int fmi3Terminate(House *h) { return 0; }
void fmi3FreeInstance(House *h) { free(h); }
#endif
