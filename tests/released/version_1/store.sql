-- A history as format version 1 wrote it, from the generated prices beside this file.
-- Users have stores like it: never edit or regenerate it.
PRAGMA application_id = 1733714258;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE documents (  -- JSON texts, each kept once
    id INTEGER PRIMARY KEY,
    sha256 TEXT NOT NULL UNIQUE,
    json TEXT NOT NULL
);
INSERT INTO "documents" VALUES(1,'410e7724f5cd2780c8c774114e53cd86e27ce84f74b6465628d3971b75ee8542','{"data":{"path":"/desk/prices.csv"},"models":[{}],"output":{"directory":"/desk/runs/desk","format":"parquet","report":false,"store":"/desk/garchvar.sqlite"},"portfolio":{"limits":{"VaR":9000.0},"method":"filtered","name":"frozen","positions":[{"asset":"A","dividend_yield":0.0,"invert_fx":false,"multiplier":1.0,"quantity":1000.0,"rate":0.0},{"asset":"B","dividend_yield":0.0,"fx":"C","invert_fx":false,"multiplier":1.0,"quantity":-200.0,"rate":0.0},{"asset":"A","dividend_yield":0.0,"expiry":"2023-06-16","implied_vol":0.25,"invert_fx":false,"multiplier":1.0,"option":"put","quantity":500.0,"rate":0.03,"strike":100.0}],"stale_after":0},"risk":{"cumulative":true,"horizon":1,"levels":[0.99],"sides":["long"]},"rolling":{"in_sample":false,"min_window":250,"refit_every":1,"window":[120]},"run":{"seed":0,"workers":1}}');
INSERT INTO "documents" VALUES(2,'66663b4f2b86a8cea5b6fb42256375df33fd1e28fb0e44cc3956d5a5746fd45d','{"/desk/prices.csv":"5c0559e92d2027042ee0dec428db0f47e1ed2c9716cdcab82563ada443fa82b6"}');
INSERT INTO "documents" VALUES(3,'4f53cda18c2baa0c0354bb5f9a3ecbe5ed12ab4d8e11ba873c2f11161202b945','[]');
INSERT INTO "documents" VALUES(4,'42c12b50adc8b2d22ba2067b45bb8e09568810e955cf753579520e7ffb415f54','[{"asset":"A","position":"A","value":87490.0},{"asset":"B","fx":"C","invert_fx":false,"position":"B","value":-20042.5712},{"asset":"A","dividend_yield":0.0,"implied_vol":0.25,"option":"put","position":"A put 100 2023-06-16","rate":0.03,"spot":87.49,"strike":100.0,"units":500.0,"value":8670.827134281719,"years":2.978082191780822}]');
INSERT INTO "documents" VALUES(5,'2afb67709b46017652b74d56555f136b3a342cbf3cbcf25b3bc3e1d7dcd1f0fe','{"cumulative":true,"horizon":1,"levels":[0.99],"models":{"garch-t":{"distribution":"t","dof":"mle","mean":"constant","p":1,"presample":"backcast","q":1,"volatility":"garch","window":120}},"paths":10000,"portfolio":{"limits":{"CVaR":null,"VaR":9000.0},"method":"filtered","stale_after":0,"value":null},"seed":0,"sides":["long"]}');
INSERT INTO "documents" VALUES(6,'9f0c9296c0a86a45829dc63b3e72208e9ecb4a329a3045a577b3cce63ad471d2','[{"asset":"A","quantity":1000.0},{"asset":"B","fx":"C","quantity":-200.0},{"asset":"A","expiry":"2023-06-16","implied_vol":0.25,"option":"put","quantity":500.0,"rate":0.03,"strike":100.0}]');
INSERT INTO "documents" VALUES(7,'48308fc1f3be03c68b363442602b06bae4f2b8926a794ed19a09bfcc3afdb5f2','[{"asset":"A","position":"A","value":88060.0},{"asset":"B","fx":"C","invert_fx":false,"position":"B","value":-20085.612800000003},{"asset":"A","dividend_yield":0.0,"implied_vol":0.25,"option":"put","position":"A put 100 2023-06-16","rate":0.03,"spot":88.06,"strike":100.0,"units":500.0,"value":8540.870283732565,"years":2.9753424657534246}]');
INSERT INTO "documents" VALUES(8,'61d92e2b4ac0a10775805c221b8733d4a8500966852d3416c0405368b8724efa','[{"asset":"A","position":"A","value":88640.0},{"asset":"B","fx":"C","invert_fx":false,"position":"B","value":-20250.614400000002},{"asset":"A","dividend_yield":0.0,"implied_vol":0.25,"option":"put","position":"A put 100 2023-06-16","rate":0.03,"spot":88.64,"strike":100.0,"units":500.0,"value":8410.313648198251,"years":2.9726027397260273}]');
INSERT INTO "documents" VALUES(9,'1975e0fc1e9b51dca4dacd819da043113f9f71148ab4e87dae6d09736b246915','{"data":{"path":"/desk/prices.csv"},"models":[{}],"output":{"directory":"/desk/runs/desk","format":"parquet","report":false,"store":"/desk/garchvar.sqlite"},"portfolio":{"limits":{"VaR":9000.0},"method":"filtered","name":"frozen","positions":[{"asset":"A","dividend_yield":0.0,"invert_fx":false,"multiplier":1.0,"quantity":1500.0,"rate":0.0},{"asset":"B","dividend_yield":0.0,"fx":"C","invert_fx":false,"multiplier":1.0,"quantity":-200.0,"rate":0.0},{"asset":"A","dividend_yield":0.0,"expiry":"2023-06-16","implied_vol":0.25,"invert_fx":false,"multiplier":1.0,"option":"put","quantity":500.0,"rate":0.03,"strike":100.0}],"stale_after":0},"risk":{"cumulative":true,"horizon":1,"levels":[0.99],"sides":["long"]},"rolling":{"in_sample":false,"min_window":250,"refit_every":1,"window":[120]},"run":{"seed":0,"workers":1}}');
INSERT INTO "documents" VALUES(10,'cb9cf2f43bb7e28a903bc5b1a3cdcc2130497ed0c0d7b3d0279c92126c80d5aa','[{"asset":"A","position":"A","value":132960.0},{"asset":"B","fx":"C","invert_fx":false,"position":"B","value":-20250.614400000002},{"asset":"A","dividend_yield":0.0,"implied_vol":0.25,"option":"put","position":"A put 100 2023-06-16","rate":0.03,"spot":88.64,"strike":100.0,"units":500.0,"value":8410.313648198251,"years":2.9726027397260273}]');
INSERT INTO "documents" VALUES(11,'8a7ca1a98cc1e56a9030c25323778cc6a5a7fe1b24bbb2ba99e41b39c597b1c0','[{"asset":"A","quantity":1500.0},{"asset":"B","fx":"C","quantity":-200.0},{"asset":"A","expiry":"2023-06-16","implied_vol":0.25,"option":"put","quantity":500.0,"rate":0.03,"strike":100.0}]');
INSERT INTO "documents" VALUES(12,'a2d298aa65b0a1a8cf78afd0547a921b532be8fc8cf97fd3f6334f318d16f5b3','{"data":{"assets":["A"],"path":"/desk/prices.csv"},"models":[{}],"output":{"directory":"/desk/runs/assets","format":"parquet","report":false,"store":"/desk/garchvar.sqlite"},"risk":{"cumulative":true,"horizon":1,"levels":[0.99],"sides":["long"]},"rolling":{"in_sample":false,"min_window":250,"refit_every":1,"window":[120]},"run":{"seed":0,"workers":1}}');
INSERT INTO "documents" VALUES(13,'750b1822392f7be71e84f9d0358f5994de6681c5a3570023db09961657286427','[{"asset":"A","position":"A","value":null}]');
INSERT INTO "documents" VALUES(14,'0a83ad1d1f448739172a25cbab4ec637f376f092c3c7b71dd5242684694f8346','{"cumulative":true,"horizon":1,"levels":[0.99],"models":{"garch-t":{"distribution":"t","dof":"mle","mean":"constant","p":1,"presample":"backcast","q":1,"volatility":"garch","window":120}},"paths":10000,"portfolio":null,"seed":0,"sides":["long"]}');
CREATE TABLE editions (  -- a day's forecast, or a revision of it
    id INTEGER PRIMARY KEY,
    portfolio INTEGER NOT NULL REFERENCES portfolios,
    as_of TEXT NOT NULL,
    revision INTEGER NOT NULL,  -- 1 is the original
    run INTEGER NOT NULL REFERENCES runs,
    origin TEXT NOT NULL,  -- issued, or filled in by the run of a later day
    late INTEGER NOT NULL,  -- 1 if a later day had been stored before it
    reason TEXT NOT NULL,  -- what a revision changed
    horizon INTEGER NOT NULL,
    cumulative INTEGER NOT NULL,
    settings INTEGER NOT NULL REFERENCES documents,
    positions INTEGER NOT NULL REFERENCES documents,  -- as the user gave them
    holdings INTEGER NOT NULL REFERENCES documents,  -- as valued on the day
    data_checksum TEXT NOT NULL,  -- of the data that it needs, up to as_of
    UNIQUE (portfolio, as_of, revision)
);
INSERT INTO "editions" VALUES(1,1,'2020-06-24',1,1,'issued',0,'',1,1,5,6,4,'18ac7096227c3dc25c756c0b8f6d2dc73a5f6f78b1a3d1f59731108699f46481');
INSERT INTO "editions" VALUES(2,1,'2020-06-25',1,2,'filled',0,'',1,1,5,6,7,'6e5f6f69f0fca7d7d844ad0337d26cbc5728374f4f00f28c2e0388076e49857d');
INSERT INTO "editions" VALUES(3,1,'2020-06-26',1,2,'issued',0,'',1,1,5,6,8,'5fa62dfc783f95d9b272edb8a024f1b75dd099b16cb4d42428327b5b865970a0');
INSERT INTO "editions" VALUES(4,1,'2020-06-26',2,3,'issued',0,'positions',1,1,5,11,10,'5fa62dfc783f95d9b272edb8a024f1b75dd099b16cb4d42428327b5b865970a0');
INSERT INTO "editions" VALUES(5,2,'2020-06-26',1,4,'issued',0,'',1,1,14,3,13,'eefae72ac81a99bdb31c7fb70f56ae6bc00b89b6051243f77b5d2cd104b30f5d');
CREATE TABLE fits (
    edition INTEGER NOT NULL REFERENCES editions,
    asset TEXT NOT NULL,
    model TEXT NOT NULL,
    status TEXT NOT NULL,
    loglikelihood REAL,
    observations INTEGER,
    parameters TEXT NOT NULL,  -- JSON
    PRIMARY KEY (edition, asset, model)
) WITHOUT ROWID;
INSERT INTO "fits" VALUES(1,'A','garch-t','ok',4.23902480479316295719e+02,120,'{"alpha":0.05631880005361193,"beta":0.8783914321006686,"dof":108.13450452066598,"mu":-0.0007909232581110881,"omega":3.0244437852614538e-06}');
INSERT INTO "fits" VALUES(1,'B','garch-t','boundary',4.12876588899586806748e+02,120,'{"alpha":0.0,"beta":0.99999999,"dof":6.554587926814088,"mu":-0.0011552249415545282,"omega":4.6093448382664004e-07}');
INSERT INTO "fits" VALUES(1,'C','garch-t','boundary',4.10218189940940192173e+02,120,'{"alpha":0.0,"beta":0.99999999,"dof":16.509270144920126,"mu":-0.0008831734447015313,"omega":2.7919686054110027e-07}');
INSERT INTO "fits" VALUES(2,'A','garch-t','ok',4.23927002333073460254e+02,120,'{"alpha":0.05734868296052455,"beta":0.8713797811470448,"dof":500.0,"mu":-0.0007357892294529328,"omega":3.254701990612932e-06}');
INSERT INTO "fits" VALUES(2,'B','garch-t','boundary',4.12456958779591786878e+02,120,'{"alpha":0.0,"beta":0.99999999,"dof":6.614803799623836,"mu":-0.0010812597478964741,"omega":4.208774443251439e-07}');
INSERT INTO "fits" VALUES(2,'C','garch-t','boundary',4.0997507787872763175e+02,120,'{"alpha":0.0,"beta":0.99999999,"dof":15.235959833245495,"mu":-0.0008016012927861872,"omega":2.3444913788050423e-07}');
INSERT INTO "fits" VALUES(3,'A','garch-t','ok',4.24017384352893941454e+02,120,'{"alpha":0.060423480616796796,"beta":0.8606790016330214,"dof":500.0,"mu":-0.0006486342169279676,"omega":3.5609105223360725e-06}');
INSERT INTO "fits" VALUES(3,'B','garch-t','boundary',4.11239311903208374591e+02,120,'{"alpha":0.0,"beta":0.99999999,"dof":7.151358491383603,"mu":-0.0009842953829014463,"omega":3.8569363647904453e-07}');
INSERT INTO "fits" VALUES(3,'C','garch-t','boundary',4.10088307348897728853e+02,120,'{"alpha":0.0,"beta":0.99999999,"dof":13.409392548825933,"mu":-0.0008367484014965143,"omega":2.1095386072725091e-07}');
INSERT INTO "fits" VALUES(4,'A','garch-t','ok',4.24017384352893941454e+02,120,'{"alpha":0.060423480616796796,"beta":0.8606790016330214,"dof":500.0,"mu":-0.0006486342169279676,"omega":3.5609105223360725e-06}');
INSERT INTO "fits" VALUES(4,'B','garch-t','boundary',4.11239311903208374591e+02,120,'{"alpha":0.0,"beta":0.99999999,"dof":7.151358491383603,"mu":-0.0009842953829014463,"omega":3.8569363647904453e-07}');
INSERT INTO "fits" VALUES(4,'C','garch-t','boundary',4.10088307348897728853e+02,120,'{"alpha":0.0,"beta":0.99999999,"dof":13.409392548825933,"mu":-0.0008367484014965143,"omega":2.1095386072725091e-07}');
INSERT INTO "fits" VALUES(5,'A','garch-t','ok',4.24017384352893941454e+02,120,'{"alpha":0.060423480616796796,"beta":0.8606790016330214,"dof":500.0,"mu":-0.0006486342169279676,"omega":3.5609105223360725e-06}');
CREATE TABLE forecasts (  -- the rows of forecast.csv
    edition INTEGER NOT NULL REFERENCES editions,
    position TEXT NOT NULL,
    model TEXT NOT NULL,
    side TEXT NOT NULL,
    level REAL NOT NULL,
    line INTEGER NOT NULL,  -- the order in which they were issued
    asset TEXT NOT NULL,
    mu REAL,
    sigma REAL,
    VaR REAL,
    CVaR REAL,
    value REAL,
    gross REAL,
    VaR_amount REAL,
    CVaR_amount REAL,
    component_VaR REAL,
    component_CVaR REAL,
    diversification_VaR REAL,
    diversification_CVaR REAL,
    VaR_error REAL,
    CVaR_error REAL,
    status TEXT NOT NULL,
    PRIMARY KEY (edition, position, model, side, level)
) WITHOUT ROWID;
INSERT INTO "forecasts" VALUES(1,'A','garch-t','long',0.99,1,'A',-7.90923258111088075053e-04,7.40026894095707418741e-03,1.81030312759621857254e-02,2.07183470191147564576e-02,87490.0,87490.0,1.56958422509809588521e+03,1.79374727626504727601e+03,1.63314002339408762052e+03,1.7620958860463108522e+03,NULL,NULL,0.0,0.0,'ok');
INSERT INTO "forecasts" VALUES(1,'A put 100 2023-06-16','garch-t','long',0.99,3,'A',1.75475673699504496408e-03,1.70046417007529634957e-02,3.77383971751372240821e-02,4.36249338643639253398e-02,8.67082713428171882735e+03,8.67082713428171882735e+03,3.27223118230480395133e+02,3.78264260282372163143e+02,-377.023888634261,-4.08140698603751502556e+02,NULL,NULL,0.0,0.0,'ok');
INSERT INTO "forecasts" VALUES(1,'B','garch-t','long',0.99,2,'B',2.03839838625603309366e-03,1.51082465677465881126e-02,3.55294070485666635406e-02,4.03670258306272553006e-02,-20042.5712,20042.5712,7.24902086723329830419e+02,825.7591411483,-1.2309480695554110241e+02,-6.5429421565718058674e+01,NULL,NULL,1.57880453099074344433e+02,1.07716498664497336787e+02,'boundary');
INSERT INTO "forecasts" VALUES(1,'PORTFOLIO','garch-t','long',0.99,0,'PORTFOLIO',-1.12134375091889427274e-04,4.14435151546664517357e-03,9.75032868268558249036e-03,1.10885377221941958114e-02,7.61182559342817112316e+04,1.16203398334281722786e+05,1.13302132780428519256e+03,1.2885257658768409783e+03,NULL,NULL,1.4886881022476209182e+03,1.7092449118188783359e+03,2.43201246152628442593e+02,1.66080535382151623473e+02,'ok');
INSERT INTO "forecasts" VALUES(2,'A','garch-t','long',0.99,1,'A',-7.3578922945293282181e-04,7.28617056600059948695e-03,1.77064216407987785883e-02,2.01979672084964916034e-02,88060.0,88060.0,1.5455044347746747917e+03,1.76056421787937483714e+03,1.53929152141723488969e+03,1.7617233294296320309e+03,NULL,NULL,0.0,0.0,'ok');
INSERT INTO "forecasts" VALUES(2,'A put 100 2023-06-16','garch-t','long',0.99,3,'A',1.63638581525788764058e-03,1.68877338772586080284e-02,3.74142693698408246305e-02,4.30712987299935456952e-02,8.54087028373256544003e+03,8.54087028373256544003e+03,319.550421448439,3.67866375404770053593e+02,-3.50879267744985781966e+02,-4.02779664302810431293e+02,NULL,NULL,0.0,0.0,'ok');
INSERT INTO "forecasts" VALUES(2,'B','garch-t','long',0.99,2,'B',1.88286104068263737687e-03,1.48735157358131208499e-02,3.56194515327875604882e-02,4.0449485862189049623e-02,-2.00856128000000026074e+04,2.00856128000000026074e+04,728.332917034475,8.29256568605542270216e+02,-4.23121378837613519845e+01,-8.50600081797642815217e+01,NULL,NULL,1.60895650338869188543e+02,107.787625185488,'boundary');
INSERT INTO "forecasts" VALUES(2,'PORTFOLIO','garch-t','long',0.99,0,'PORTFOLIO',-1.10475840899779280987e-04,4.09581295090706131584e-03,9.82204695436799182783e-03,1.09171484415460234851e-02,7.65152574837325664697e+04,1.1668648308373257168e+05,1.14610011578848775568e+03,1.27388365694705771606e+03,NULL,NULL,1.44728765746910107738e+03,1.68380350494262984281e+03,2.12182789002500271635e+02,1.36474297400698588948e+02,'ok');
INSERT INTO "forecasts" VALUES(3,'A','garch-t','long',0.99,1,'A',-6.48634216927967597286e-04,7.17436574586966403083e-03,1.73588556912704222723e-02,1.98121689939503020649e-02,88640.0,88640.0,1.52541096989422180745e+03,1.73864705567551527561e+03,1.62309520220919057459e+03,1.75152740494699651211e+03,NULL,NULL,0.0,0.0,'ok');
INSERT INTO "forecasts" VALUES(3,'A put 100 2023-06-16','garch-t','long',0.99,3,'A',1.16294767354123873732e-03,1.67834897338387765974e-02,3.7644352705404240944e-02,4.32655824826896073798e-02,8.4103136481982510306e+03,8.4103136481982510306e+03,3.16600813335850034485e+02,3.63877118851411580631e+02,-3.62800419487625049443e+02,-3.92973299170673442395e+02,NULL,NULL,0.0,0.0,'ok');
INSERT INTO "forecasts" VALUES(3,'B','garch-t','long',0.99,2,'B',1.82104378439794378774e-03,1.47496554614602454202e-02,3.5562082877956258109e-02,4.05032328764021939959e-02,-2.02506144000000022067e+04,2.02506144000000022067e+04,7.33112267268291589077e+02,837.209195637685,-9.87452993621388230849e+01,-8.59554902004639274047e+01,NULL,NULL,1.63833086297705477819e+02,1.11176721446109638691e+02,'boundary');
INSERT INTO "forecasts" VALUES(3,'PORTFOLIO','garch-t','long',0.99,0,'PORTFOLIO',-9.18101738733691837435e-05,4.05087874173779872999e-03,0.00990230429278576,1.08490072222869032153e-02,7.67996992481982451847e+04,1.17300928048198256875e+05,1.16154948335942708576e+03,1.27259861557585918494e+03,NULL,NULL,1.41357456713893634512e+03,1.66713475458875245742e+03,1.85344537460408474768e+02,1.18601755427862102013e+02,'ok');
INSERT INTO "forecasts" VALUES(4,'A','garch-t','long',0.99,1,'A',-6.48634216927967597286e-04,7.17436574586966403083e-03,1.73588556912704222723e-02,1.98121689939503020649e-02,132960.0,132960.0,2.28811645484133259747e+03,2.60797058351327268603e+03,2.38916038813328259491e+03,2.61445836418347926145e+03,NULL,NULL,0.0,0.0,'ok');
INSERT INTO "forecasts" VALUES(4,'A put 100 2023-06-16','garch-t','long',0.99,3,'A',1.16294767354123873732e-03,1.67834897338387765974e-02,3.7644352705404240944e-02,4.32655824826896073798e-02,8.4103136481982510306e+03,8.4103136481982510306e+03,3.16600813335850034485e+02,3.63877118851411580631e+02,-356.29050509623,-3.91050804178955672789e+02,NULL,NULL,0.0,0.0,'ok');
INSERT INTO "forecasts" VALUES(4,'B','garch-t','long',0.99,2,'B',1.82104378439794378774e-03,1.47496554614602454202e-02,3.5562082877956258109e-02,4.05032328764021939959e-02,-2.02506144000000022067e+04,2.02506144000000022067e+04,7.33112267268291589077e+02,837.209195637685,-6.45858001001018635625e+01,-8.03995069665602386538e+01,NULL,NULL,1.63833086297705477819e+02,1.11176721446109638691e+02,'boundary');
INSERT INTO "forecasts" VALUES(4,'PORTFOLIO','garch-t','long',0.99,0,'PORTFOLIO',-2.37431736361310818505e-04,4.68147744569217226506e-03,1.21783985942091090015e-02,1.32594712758912023492e-02,1.21119699248198245183e+05,1.61620928048198256874e+05,1.96828408293694928944e+03,2.14300805303796369121e+03,NULL,NULL,1.36954545250852470418e+03,1.66604884496440536168e+03,3.36259403116953080824e+02,1.8660721750547105557e+02,'ok');
INSERT INTO "forecasts" VALUES(5,'A','garch-t','long',0.99,0,'A',-6.48634216927967597286e-04,7.17436574586966403083e-03,1.73588556912704222723e-02,1.98121689939503020649e-02,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0.0,0.0,'ok');
CREATE TABLE outcomes (  -- what the holdings then made; the last run's row holds
    edition INTEGER NOT NULL REFERENCES editions,
    position TEXT NOT NULL,
    run INTEGER NOT NULL REFERENCES runs,
    date TEXT NOT NULL,
    end_date TEXT NOT NULL,
    realized REAL,
    realized_amount REAL,
    stale INTEGER NOT NULL,  -- 1 if a missing price counted as unchanged
    PRIMARY KEY (edition, position, run)
) WITHOUT ROWID;
INSERT INTO "outcomes" VALUES(1,'A',2,'2020-06-25','2020-06-25',6.49389920943477250148e-03,5.70000000000015347731e+02,0);
INSERT INTO "outcomes" VALUES(1,'A put 100 2023-06-16',2,'2020-06-25','2020-06-25',-1.49878262519321757417e-02,-1.2995685054915338696e+02,0);
INSERT INTO "outcomes" VALUES(1,'B',2,'2020-06-25','2020-06-25',-2.14520629720704736342e-03,-4.30416000000132186169e+01,0);
INSERT INTO "outcomes" VALUES(1,'PORTFOLIO',2,'2020-06-25','2020-06-25',3.41643665453566537648e-03,3.9700154945084875635e+02,0);
INSERT INTO "outcomes" VALUES(2,'A',2,'2020-06-26','2020-06-26',0.0065648226713656,5.79999999999982605901e+02,0);
INSERT INTO "outcomes" VALUES(2,'A put 100 2023-06-16',2,'2020-06-26','2020-06-26',-1.52861044831655579212e-02,-1.3055663553429985768e+02,0);
INSERT INTO "outcomes" VALUES(2,'B',2,'2020-06-26','2020-06-26',-8.18135615611004229918e-03,-1.65001599999996471975e+02,0);
INSERT INTO "outcomes" VALUES(2,'PORTFOLIO',2,'2020-06-26','2020-06-26',2.43765821840371058049e-03,2.84441764465686276249e+02,0);
CREATE TABLE portfolios (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    source TEXT  -- the config's full path, where that stands in for a name
);
INSERT INTO "portfolios" VALUES(1,'frozen',NULL);
INSERT INTO "portfolios" VALUES(2,'assets.yaml','/desk/assets.yaml');
CREATE TABLE runs (  -- each run that added something
    id INTEGER PRIMARY KEY,
    portfolio INTEGER NOT NULL REFERENCES portfolios,
    as_of TEXT NOT NULL,
    issued_at TEXT NOT NULL,  -- UTC
    version TEXT NOT NULL,  -- of garchvar
    config INTEGER NOT NULL REFERENCES documents,
    checksums INTEGER NOT NULL REFERENCES documents,  -- SHA-256 of each file read
    warnings INTEGER NOT NULL REFERENCES documents,
    market_checksum TEXT NOT NULL  -- of all the data up to as_of
);
INSERT INTO "runs" VALUES(1,1,'2020-06-24','2026-12-20T04:57:45+00:00','0.1.0',1,2,3,'18ac7096227c3dc25c756c0b8f6d2dc73a5f6f78b1a3d1f59731108699f46481');
INSERT INTO "runs" VALUES(2,1,'2020-06-26','2026-12-20T04:57:46+00:00','0.1.0',1,2,3,'5fa62dfc783f95d9b272edb8a024f1b75dd099b16cb4d42428327b5b865970a0');
INSERT INTO "runs" VALUES(3,1,'2020-06-26','2026-12-20T04:57:47+00:00','0.1.0',9,2,3,'5fa62dfc783f95d9b272edb8a024f1b75dd099b16cb4d42428327b5b865970a0');
INSERT INTO "runs" VALUES(4,2,'2020-06-26','2026-12-20T04:57:49+00:00','0.1.0',12,2,3,'eefae72ac81a99bdb31c7fb70f56ae6bc00b89b6051243f77b5d2cd104b30f5d');
COMMIT;
