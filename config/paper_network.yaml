# rdkf generate --seed 1 --nodes 100 --sensors 20
period: 0.1
model:
  states: [vx, vy, vz, x, y, z]
  A:
  - [1.0, 0.0, 0.0, 0.0, 0.0, 0.0]
  - [0.0, 1.0, 0.0, 0.0, 0.0, 0.0]
  - [0.0, 0.0, 1.0, 0.0, 0.0, 0.0]
  - [0.1, 0.0, 0.0, 1.0, 0.0, 0.0]
  - [0.0, 0.1, 0.0, 0.0, 1.0, 0.0]
  - [0.0, 0.0, 0.1, 0.0, 0.0, 1.0]
  Q:
  - [0.001, 0.0, 0.0, 0.0, 0.0, 0.0]
  - [0.0, 0.001, 0.0, 0.0, 0.0, 0.0]
  - [0.0, 0.0, 0.001, 0.0, 0.0, 0.0]
  - [0.0, 0.0, 0.0, 0.001, 0.0, 0.0]
  - [0.0, 0.0, 0.0, 0.0, 0.001, 0.0]
  - [0.0, 0.0, 0.0, 0.0, 0.0, 0.001]
prior:
  mean: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
  covariance: [1.0, 1.0, 1.0, 1.0, 1.0, 1.0]
nodes:
  sensor1:
    hears: [relay59]
    sensor:
      axes: xy
      covariance:
      - [2.0, 0.0]
      - [0.0, 0.5]
  sensor2:
    hears: [sensor14, sensor16, relay18, relay78]
    sensor:
      axes: xz
      covariance:
      - [4.949747468305833, 0.0]
      - [0.0, 2.8284271247461903]
  sensor3:
    hears: [sensor4, relay1, relay19, relay31, relay62, relay73]
    sensor:
      axes: xz
      covariance:
      - [6.06217782649107, 0.0]
      - [0.0, 3.4641016151377544]
  sensor4:
    hears: [relay8, relay12, relay40, relay72]
    sensor:
      axes: yz
      covariance:
      - [1.0, 0.0]
      - [0.0, 4.0]
  sensor5:
    hears: [sensor11, sensor16, sensor19]
    sensor:
      axes: xz
      covariance:
      - [4.47213595499958, 0.0]
      - [0.0, 7.826237921249264]
  sensor6:
    hears: [relay19, relay22, relay77]
    sensor:
      axes: xy
      covariance:
      - [8.573214099741122, 0.0]
      - [0.0, 4.898979485566356]
  sensor7:
    hears: [sensor6, relay18, relay35, relay46, relay58, relay62]
    sensor:
      axes: xz
      covariance:
      - [5.291502622129181, 0.0]
      - [0.0, 1.3228756555322954]
  sensor8:
    hears: [relay2, relay69, relay80]
    sensor:
      axes: yz
      covariance:
      - [1.4142135623730951, 0.0]
      - [0.0, 9.899494936611665]
  sensor9:
    hears: [sensor8, sensor15, relay29, relay44, relay45, relay54, relay75]
    sensor:
      axes: xy
      covariance:
      - [6.0, 0.0]
      - [0.0, 1.5]
  sensor10:
    hears: [sensor3, relay4, relay6]
    sensor:
      axes: xz
      covariance:
      - [1.5811388300841898, 0.0]
      - [0.0, 11.067971810589329]
  sensor11:
    hears: [sensor6, relay21]
    sensor:
      axes: xy
      covariance:
      - [1.6583123951777, 0.0]
      - [0.0, 6.6332495807108]
  sensor12:
    hears: [sensor2, relay79]
    sensor:
      axes: xy
      covariance:
      - [12.12435565298214, 0.0]
      - [0.0, 1.7320508075688772]
  sensor13:
    hears: [sensor3, sensor12, relay24, relay42]
    sensor:
      axes: xz
      covariance:
      - [1.8027756377319946, 0.0]
      - [0.0, 12.619429464123963]
  sensor14:
    hears: [relay7, relay19, relay38, relay45, relay69]
    sensor:
      axes: xy
      covariance:
      - [13.095800853708795, 0.0]
      - [0.0, 7.483314773547883]
  sensor15:
    hears: [sensor7, sensor17, relay3, relay5, relay11, relay17, relay26, relay37]
    sensor:
      axes: xz
      covariance:
      - [7.745966692414834, 0.0]
      - [0.0, 1.9364916731037085]
  sensor16:
    hears: [sensor12, relay1, relay17, relay39, relay42, relay46, relay58]
    sensor:
      axes: xz
      covariance:
      - [14.0, 0.0]
      - [0.0, 8.0]
  sensor17:
    hears: [sensor9, sensor18, relay62]
    sensor:
      axes: xz
      covariance:
      - [14.430869689661812, 0.0]
      - [0.0, 2.0615528128088303]
  sensor18:
    hears: [relay5, relay9, relay49, relay57, relay68, relay73]
    sensor:
      axes: yz
      covariance:
      - [14.849242404917497, 0.0]
      - [0.0, 8.48528137423857]
  sensor19:
    hears: [relay30, relay67]
    sensor:
      axes: yz
      covariance:
      - [2.179449471770337, 0.0]
      - [0.0, 8.717797887081348]
  sensor20:
    hears: [sensor2, sensor9, relay24, relay45, relay61]
    sensor:
      axes: yz
      covariance:
      - [15.652475842498529, 0.0]
      - [0.0, 2.23606797749979]
  relay1:
    hears: [sensor7, relay15]
  relay2:
    hears: [relay16, relay65, relay76]
  relay3:
    hears: [relay11, relay25, relay26, relay46]
  relay4:
    hears: [sensor13, relay7, relay41, relay65]
  relay5:
    hears: [sensor7, relay79]
  relay6:
    hears: [sensor16, relay41, relay71, relay77]
  relay7:
    hears: [relay2, relay47, relay62, relay74]
  relay8:
    hears: [sensor7, relay31, relay33, relay72, relay76]
  relay9:
    hears: [sensor1, relay17, relay47]
  relay10:
    hears: [relay11, relay41]
  relay11:
    hears: [relay4, relay16]
  relay12:
    hears: [relay3, relay6, relay63, relay64, relay67]
  relay13:
    hears: [relay33, relay53]
  relay14:
    hears: [sensor17, relay5, relay30, relay34, relay38]
  relay15:
    hears: [relay9, relay19, relay29, relay36, relay40, relay60]
  relay16:
    hears: [sensor19, relay49, relay61]
  relay17:
    hears: [sensor2, sensor11, relay30, relay32, relay63, relay77]
  relay18:
    hears: [sensor5, sensor13]
  relay19:
    hears: [sensor5, relay2, relay65, relay71, relay80]
  relay20:
    hears: [sensor16, relay57]
  relay21:
    hears: [relay1, relay9, relay43, relay73, relay77]
  relay22:
    hears: [relay2, relay13, relay43]
  relay23:
    hears: [sensor3, relay44, relay56]
  relay24:
    hears: [relay8, relay11, relay41, relay78]
  relay25:
    hears: [sensor5, relay8, relay47, relay60]
  relay26:
    hears: [sensor3, relay1, relay19, relay39, relay41, relay48, relay61]
  relay27:
    hears: [sensor18, relay19, relay22, relay25, relay28, relay38, relay48, relay59, relay63, relay68, relay75]
  relay28:
    hears: [relay14, relay23, relay35]
  relay29:
    hears: [sensor3, sensor8, relay17, relay40]
  relay30:
    hears: [sensor1, relay18, relay36, relay77]
  relay31:
    hears: [sensor4, sensor10, relay20, relay34, relay53]
  relay32:
    hears: [relay6, relay9, relay48, relay55]
  relay33:
    hears: [relay54]
  relay34:
    hears: [relay6, relay33, relay35, relay44, relay50, relay55, relay77]
  relay35:
    hears: [relay75]
  relay36:
    hears: [sensor6, relay7, relay42, relay60]
  relay37:
    hears: [sensor18, relay29, relay31, relay48]
  relay38:
    hears: [sensor3, sensor10, relay23, relay25, relay37, relay47, relay53, relay64]
  relay39:
    hears: [sensor11, relay38, relay65]
  relay40:
    hears: [relay30, relay58]
  relay41:
    hears: [sensor18, relay23, relay50, relay75]
  relay42:
    hears: [sensor4, relay9]
  relay43:
    hears: [sensor15, sensor20]
  relay44:
    hears: [sensor1, relay9, relay10, relay20, relay22]
  relay45:
    hears: [sensor7, sensor12, relay12]
  relay46:
    hears: [sensor8, relay7, relay12, relay48]
  relay47:
    hears: [relay52]
  relay48:
    hears: [sensor14, sensor16, relay1, relay5, relay79]
  relay49:
    hears: [sensor4, sensor10, relay19]
  relay50:
    hears: [relay17, relay20, relay54, relay64]
  relay51:
    hears: [sensor15, relay43, relay60]
  relay52:
    hears: [relay12, relay19, relay25, relay32, relay56, relay61]
  relay53:
    hears: [sensor13, relay23, relay29, relay50]
  relay54:
    hears: [relay21, relay32, relay44]
  relay55:
    hears: [sensor18, relay43, relay50, relay57]
  relay56:
    hears: [sensor20, relay18, relay51]
  relay57:
    hears: [relay7, relay23, relay44]
  relay58:
    hears: [sensor7, sensor17, relay50, relay63, relay78]
  relay59:
    hears: [sensor2, relay38, relay63]
  relay60:
    hears: [relay10, relay23, relay28, relay57, relay70, relay77]
  relay61:
    hears: [sensor20, relay36, relay43, relay64, relay65, relay76]
  relay62:
    hears: [sensor10, sensor17, relay56]
  relay63:
    hears: [relay27]
  relay64:
    hears: [sensor13, relay8, relay20]
  relay65:
    hears: [relay28, relay33, relay55]
  relay66:
    hears: [relay37]
  relay67:
    hears: [sensor6, relay16, relay50, relay76]
  relay68:
    hears: [relay2, relay35, relay66, relay74]
  relay69:
    hears: [sensor14, relay24, relay55, relay57, relay78]
  relay70:
    hears: [sensor8, sensor9, relay10, relay14, relay39, relay61]
  relay71:
    hears: [sensor17, relay27, relay35, relay58, relay67]
  relay72:
    hears: [sensor10, sensor12, sensor14, relay2, relay7, relay12, relay33, relay64]
  relay73:
    hears: [sensor4, sensor19, relay6, relay78]
  relay74:
    hears: [relay39, relay48]
  relay75:
    hears: [relay8, relay17, relay20, relay56]
  relay76:
    hears: [relay16, relay26, relay27, relay44, relay45, relay59, relay70, relay72]
  relay77:
    hears: [sensor13, relay15, relay19, relay72, relay75]
  relay78:
    hears: [sensor20, relay14, relay20, relay23, relay64]
  relay79:
    hears: [relay18, relay69, relay72]
  relay80:
    hears: [sensor7, relay15, relay26, relay43, relay52]
