//! The formulas of the named constants, in the language that users write.
//!
//! Each list starts with the fastest, and goes on with one that is independent of it.

use super::Algorithm::{self, *};

pub type Formulas = &'static [(Algorithm, &'static str)];

/// An empty text stands for an algorithm that is an operation of its own.
pub const PI: Formulas = &[
    (Chudnovsky, ""),
    (
        Ramanujan,
        "9801 * 8^(-1/2) / (1103 + series((26390*k+1103)*(2*k-1)*(4*k-1)*(4*k-3), \
         396^4/8*k^3, (2*k-1)*(4*k-1)*(4*k-3)))",
    ),
    (Agm, ""),
    (Borwein3, ""),
    (Borwein4, ""),
    (Machin, "16*atan(1/5) - 4*atan(1/239)"),
    (Stormer, "24*atan(1/8) + 8*atan(1/57) + 4*atan(1/239)"),
];

pub const E: Formulas = &[(Taylor, "1 + series(1, k, 1)"), (Inverse, "1 / (1 + series(1, -k, 1))")];

pub const ZETA3: Formulas = &[
    // Jorge Zuniga, September 2023 (MathOverflow question 454929): 39.4 bits a term.
    (
        Zuniga,
        "series(1565994397644288*k^11 - 6719460725627136*k^10 + 12632254526031264*k^9 \
         - 13684352515879536*k^8 + 9451223531851808*k^7 - 4348596587040104*k^6 \
         + 1352700034136826*k^5 - 282805786014979*k^4 + 38721705264979*k^3 - 3292502315430*k^2 \
         + 156286859400*k - 3143448000, \
         270*(9*k-1)*(9*k-2)*(9*k-4)*(9*k-5)*(9*k-7)*(9*k-8)*(10*k-1)*(10*k-3)*(10*k-7)*(10*k-9) \
         *(12*k-1)*(12*k-5)*(12*k-7)*(12*k-11), \
         -k^5*(2*k-1)^3*(3*k-1)*(3*k-2)*(4*k-1)*(4*k-3)*(6*k-1)*(6*k-5)) / 48",
    ),
    // Sebastian Wedeniwski, 1998: 16.8 bits a term.
    (
        Wedeniwski,
        "(12463 + series(-(126392*k^5 + 412708*k^4 + 531578*k^3 + 336367*k^2 + 104000*k + 12463) \
         *k^5*(2*k-1)^3, 24*(3*k+1)*(3*k+2)*(4*k+1)^3*(4*k+3)^3, -k^5*(2*k-1)^3)) / 10368",
    ),
];

pub const CATALAN: Formulas = &[
    // Kh. and T. Hessami Pilehrood, 2010: 7.5 bits a term.
    (Pilehrood, "series(580*k^2 - 184*k + 15, 9*(6*k-1)^2*(6*k-5)^2, 32*k^3*(2*k-1)) / 2"),
    // Jesús Guillera, 2019: 8.3 bits a term.
    (
        Guillera,
        "series(45136*k^4 - 57184*k^3 + 21240*k^2 - 3160*k + 165, 27*(6*k-1)^3*(6*k-5)^3, \
         -512*k^3*(2*k-1)^3) / 2",
    ),
];

pub const ZETA5: Formulas = &[
    // Zhi-Wei Sun, 2025: 4.8 bits a term.
    (
        Sun,
        "(3*series(560*k^4 - 640*k^3 + 408*k^2 - 136*k + 17, -3*k^3*(2*k-1)^4*(3*k-1)*(3*k-2), \
         k^5*(2*k-1)^4) + 56*zeta3*pi^2) / 540",
    ),
    // Y. Zhao, 2018: 1.6 bits a term.
    (
        Zhao,
        "8/93 * series(5532*k^4 - 5600*k^3 + 2275*k^2 - 425*k + 30, \
         5*(2*k-1)^5*(5*k-1)*(5*k-2)*(5*k-3)*(5*k-4), -32768*k^9)",
    ),
];

/// Jorge Zuniga's and Jesús Guillera's series are both of 2023, and gain 14.7 bits a term.
pub const LEMNISCATE: Formulas = &[
    (Zuniga, "6440^(-3/4) / (8*series(k^2*(1728*k-1673), 1658944*k^2, (8*k-3)*(8*k-7)))"),
    (Guillera, "162000^(1/8) / (34560*series(k^2*(1288*k-1247), 1658880*k^2, -(8*k-5)*(8*k-7)))"),
    (Agm, "2*pi / agm(1, sqrt(2))"),
];

pub const GAMMA_QUARTER: Formulas = &[
    (
        Zuniga,
        "(4173281000 * (256*series(k^2*(1728*k-1673), 1658944*k^2, (8*k-3)*(8*k-7))^2 / pi)^2)^(-1/8)",
    ),
    // Ebisu, 2016.
    (
        Ebisu,
        "(pi^6 / 322 * series(k^2*(440352218808320*k^2 - 440362836049920*k + 110094756835840), \
         11008380780544*k^2*(2*k-1)^2, (16*k-3)*(16*k-7)*(16*k-11)*(16*k-15))^4)^(1/8)",
    ),
    (Agm, "sqrt(2*pi*sqrt(2*pi) / agm(1, sqrt(2)))"),
];

pub const GAMMA_THIRD: Formulas = &[
    // Jesús Guillera, 2023.
    (
        Guillera,
        "(28800*series(k^2*(1012*k-981), 1024000*k^2, -(12*k-7)*(12*k-11)) * 810^(-1/4) / pi)^(-1/3)",
    ),
    // Brown, 2011.
    (
        Brown,
        "cbrt(49158912*pi^2 * 54648^(-1/6) * series(k^2*(4097152*k^2 - 4097536*k + 1024535), \
         4195483730944*k^2*(2*k-1)^2, (24*k-5)*(24*k-11)*(24*k-17)*(24*k-23)))",
    ),
    (Agm, "cbrt(2^(4/3)*pi^2 * 3^(-1/4) / agm(1, (sqrt(6) + sqrt(2))/4))"),
];

/// The gamma function between 0 and 1, where reflection or duplication leads to one of the above.
pub const GAMMA_BY_IDENTITY: &[((u64, u64), &str)] = &[
    ((1, 2), "sqrt(pi)"),
    ((2, 3), "2*pi * 3^(-1/2) / gamma(1/3)"),
    ((3, 4), "sqrt(2)*pi / gamma(1/4)"),
    ((1, 6), "2^(-1/3) * sqrt(3/pi) * gamma(1/3)^2"),
    ((5, 6), "2*pi / gamma(1/6)"),
];
